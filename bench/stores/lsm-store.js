import { createRequire } from 'node:module';

/** `build` is the folder of another checkout to measure, already built. */
export function open(path, { cacheBytes, sync, hasLargeValues, hasObjects, build = '../..' }) {
  const { LsmTree } = createRequire(import.meta.url)(`${build}/dist/index.js`);
  const tree = LsmTree.open(path, {
    cacheBytes,
    blobThresholdBytes: hasLargeValues ? 1024 : undefined,
  });
  const store = hasObjects ? tree.keyspace('records') : tree;
  const options = sync ? { sync } : undefined;
  return {
    put: (key, value) => store.put(key, value, options),
    putMany(keys, values) {
      const batch = tree.batch();
      const writes = hasObjects ? store.in(batch) : batch;
      for (let i = 0; i < keys.length; i++) writes.put(keys[i], values[i]);
      batch.commit();
    },
    get: (key) => store.get(key),
    scan(gte, limit, visit) {
      for (const [key, value] of store.scan({ gte, limit })) visit(key, value);
    },
    close: () => tree.close(),
  };
}
