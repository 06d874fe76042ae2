import fs from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';

export function open(path, { cacheBytes, sync }) {
  fs.mkdirSync(path, { recursive: true });
  const db = new Database(join(path, 'data.db'));
  db.pragma('journal_mode = WAL');
  db.pragma(`synchronous = ${sync ? 'FULL' : 'OFF'}`);
  if (cacheBytes) db.pragma(`cache_size = -${cacheBytes / 1024}`);
  db.exec('CREATE TABLE IF NOT EXISTS kv (k TEXT PRIMARY KEY, v TEXT) WITHOUT ROWID');
  const insert = db.prepare('INSERT OR REPLACE INTO kv VALUES (?, ?)');
  const select = db.prepare('SELECT v FROM kv WHERE k = ?').pluck();
  const range = db.prepare('SELECT k, v FROM kv WHERE k >= ? ORDER BY k LIMIT ?').raw();
  return {
    put: (key, value) => void insert.run(key, value),
    putMany: db.transaction((keys, values) => {
      for (let i = 0; i < keys.length; i++) insert.run(keys[i], values[i]);
    }),
    get: (key) => select.get(key),
    scan(gte, limit, visit) {
      for (const [key, value] of limit ? range.all(gte, limit) : range.iterate(gte, -1)) {
        visit(key, value);
      }
    },
    close: () => void db.close(),
  };
}
