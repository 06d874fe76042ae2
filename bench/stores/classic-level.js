import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { ClassicLevel } from 'classic-level';

export async function open(path, { cacheBytes, sync }) {
  const db = new ClassicLevel(path, { cacheSize: cacheBytes });
  await db.open();
  const options = sync ? { sync } : undefined;
  return {
    put: (key, value) => db.put(key, value, options),
    putMany(keys, values) {
      const batch = db.batch();
      for (let i = 0; i < keys.length; i++) batch.put(keys[i], values[i]);
      return batch.write();
    },
    get: (key) => db.getSync(key),
    async scan(gte, limit, visit) {
      const iterator = db.iterator({ gte, limit, highWaterMarkBytes: 1 << 20 });
      if (limit) for (const [key, value] of await iterator.all()) visit(key, value);
      for (let entries; !limit && (entries = await iterator.nextv(1000)).length > 0;) {
        for (const [key, value] of entries) visit(key, value);
      }
      await iterator.close();
    },
    /** Closing abandons the compactions that are due, so they are waited for by watching the files. */
    async settle() {
      const QUIET_MS = 300;
      const files = () => fs.readdirSync(path).join();
      let quietMs = 0;
      for (let seen = files(); quietMs < QUIET_MS; seen = files()) {
        await setTimeout(20);
        quietMs = files() === seen ? quietMs + 20 : 0;
      }
      return QUIET_MS;
    },
    close: () => db.close(),
  };
}
