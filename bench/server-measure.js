// Measures one row of the server suite on one store, in a process of its own, and prints JSON.
// Both stores run the same code, through the Level interface and with their default options.

import assert from 'node:assert';
import { createRequire } from 'node:module';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import { Data, shuffled } from './data.js';

const { store, row, path, count, callers, sync, seconds } = JSON.parse(process.argv[2]);
const require = createRequire(import.meta.url);
const { ClassicLevel } = require(store === 'lsm-store' ? '../dist/level.js' : store);

async function open(location) {
  const db = new ClassicLevel(location);
  await db.open();
  return db;
}

/** Puts the keys in random order, in batches. */
async function fill(db, data, order) {
  for (let at = 0; at < order.length; at += 1000) {
    const indexes = Array.from(order.subarray(at, at + 1000));
    await db.batch(indexes.map((i) => ({ type: 'put', key: data.key(i), value: data.value(i) })));
  }
}

const ROWS = {
  /** Each caller awaits one put after another, while a timer measures how late it is. */
  async puts() {
    const [db, data, order] = [
      await open(path),
      new Data(count, { set: 'json' }),
      shuffled(count, 1),
    ];
    const delays = monitorEventLoopDelay({ resolution: 1 });
    delays.enable();
    await setTimeout(20);
    const startMs = performance.now();
    let puts = 0;
    const caller = async () => {
      while (performance.now() - startMs < seconds * 1000) {
        const i = order[puts++ % count];
        await db.put(data.key(i), data.value(i), { sync });
      }
    };
    await Promise.all(Array.from({ length: callers }, caller));
    const perSecond = (puts * 1000) / (performance.now() - startMs);
    // A stall that lasts to the end is recorded only by the tick after it.
    await setTimeout(2);
    delays.disable();
    const last = order[(puts - 1) % count];
    assert.equal(await db.get(data.key(last)), data.value(last));
    await db.close();
    return { perSecond, p99Ms: delays.percentile(99) / 1e6, worstMs: delays.max / 1e6 };
  },

  async reopens() {
    for (let i = 0; i < 2000; i++) {
      const db = await open(path);
      await db.put(`key${i}`, 'value');
      await db.close();
    }
    return { rssBytes: process.memoryUsage.rss() };
  },

  async idleTrees() {
    const data = new Data(count);
    const order = shuffled(Math.ceil(40e6 / data.pairBytes), 1);
    const dbs = await Promise.all(Array.from({ length: 16 }, (_, i) => open(`${path}/${i}`)));
    await Promise.all(dbs.map((db) => fill(db, data, order)));
    await setTimeout(10_000);
    const rssBytes = process.memoryUsage.rss();
    await setTimeout(20_000);
    const laterRssBytes = process.memoryUsage.rss();
    for (const db of dbs) await db.close();
    return { rssBytes, laterRssBytes };
  },

  async fill() {
    const db = await open(path);
    await fill(db, new Data(count, { set: 'json' }), shuffled(count, 1));
    await db.compactRange('0', ':');
    await db.close();
    return {};
  },

  async stream() {
    const { EntryStream } = require('level-read-stream');
    const [db, data] = [await open(path), new Data(count, { set: 'json' })];
    const startMs = performance.now();
    let index = 0;
    for await (const { key, value } of new EntryStream(db)) {
      if (value !== data.value(index++)) assert.fail(key);
    }
    assert.equal(index, count);
    const us = ((performance.now() - startMs) * 1000) / count;
    await db.close();
    return { us };
  },
};

console.log(JSON.stringify(await ROWS[row]()));
