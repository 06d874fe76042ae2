import { RocksDatabase } from '@harperfast/rocksdb-js';

export function open(path, { cacheBytes, sync }) {
  if (cacheBytes) RocksDatabase.config({ blockCacheSize: cacheBytes });
  const db = RocksDatabase.open(path);
  return {
    put(key, value) {
      db.putSync(key, value);
      if (sync) db.syncWalSync();
    },
    putMany: (keys, values) =>
      db.transactionSync((transaction) => {
        for (let i = 0; i < keys.length; i++) transaction.putSync(keys[i], values[i]);
      }),
    get: (key) => db.getSync(key),
    scan(start, limit = Infinity, visit) {
      for (const { key, value } of db.getRange({ start })) {
        visit(key, value);
        if (--limit === 0) break;
      }
    },
    close: () => db.close(),
  };
}
