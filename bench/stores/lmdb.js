import { open as openLmdb } from 'lmdb';

export function open(path, { sync, hasObjects }) {
  const encoding = hasObjects ? {} : { encoding: 'string' };
  // Without syncs a commit survives a kill, as the others' do. Its cache is the system's.
  const db = openLmdb({ path, ...encoding, noSync: !sync, overlappingSync: false });
  return {
    put: (key, value) => void db.putSync(key, value),
    putMany: (keys, values) =>
      db.batch(() => {
        for (let i = 0; i < keys.length; i++) db.put(keys[i], values[i]);
      }),
    get: (key) => db.get(key),
    scan(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) visit(key, value);
    },
    scanBack(start, end, limit, visit) {
      const range = db.getRange({ start, end, limit, reverse: true });
      for (const { key, value } of range) visit(key, value);
    },
    delete: (key) => void db.removeSync(key),
    close: () => db.close(),
  };
}
