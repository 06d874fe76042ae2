import { createRequire } from 'node:module';

/** `build` is the folder of another checkout to measure, already built. */
export function open(path, options) {
  const { cacheBytes, sync, hasLargeValues, hasObjects, mapFiles, build = '../..' } = options;
  const { LsmTree } = createRequire(import.meta.url)(`${build}/dist/index.js`);
  const tree = LsmTree.open(path, {
    cacheBytes,
    ...(mapFiles && { mapFiles }),
    blobThresholdBytes: hasLargeValues ? 1024 : undefined,
  });
  const store = hasObjects ? tree.keyspace('records') : tree;
  const writeOptions = sync ? { sync } : undefined;
  return {
    put: (key, value) => store.put(key, value, writeOptions),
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
    scanBack(lt, gte, limit, visit) {
      for (const [key, value] of store.scan({ gte, lt, limit, reverse: true })) visit(key, value);
    },
    delete: (key) => store.delete(key),
    close: () => tree.close(),
  };
}
