// One process of the sharing suite. It prints its figures as JSON.

import assert from 'node:assert';
import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers/promises';
import { Data, seeded, shuffled } from './data.js';

const ACCOUNTS = 10_000;

const { row, store, path, count, shared, id, startAtMs, seconds } = JSON.parse(process.argv[2]);
const require = createRequire(import.meta.url);
const { LsmTree } = require('../dist/index.js');

/** Neither syncs: a commit survives a kill. `work` gets something to get from and put to. */
const TRANSACTING = {
  'lsm-store'() {
    const tree = LsmTree.open(path, { shared: true });
    return { transaction: (work) => tree.transaction(work), close: () => tree.close() };
  },
  lmdb() {
    const db = require('lmdb').open({
      path,
      encoding: 'string',
      noSync: true,
      overlappingSync: false,
    });
    const tx = { get: (key) => db.get(key), put: (key, value) => db.putSync(key, value) };
    return { transaction: (work) => db.transactionSync(() => work(tx)), close: () => db.close() };
  },
};

const ROWS = {
  /** Random puts and then gets, with no other process about. */
  alone() {
    const data = new Data(count, { set: 'json' });
    const order = shuffled(count, 1);
    const keys = Array.from(order, (i) => data.key(i));
    const tree = LsmTree.open(path, { shared });
    const timed = (work) => {
      const startMs = performance.now();
      for (let i = 0; i < count; i++) work(i);
      return ((performance.now() - startMs) * 1000) / count;
    };
    const putUs = timed((i) => tree.put(keys[i], data.value(order[i])));
    tree.compact();
    const get = (i) => tree.get(keys[i]) === data.value(order[i]) || assert.fail(keys[i]);
    timed(get);
    const getUs = timed(get);
    tree.close();
    return { putUs, getUs };
  },

  /** Each transaction moves an amount between two accounts, and adds a record of that. */
  async transactions() {
    const db = TRANSACTING[store]();
    const random = seeded(id);
    const account = () => `account:${Math.floor(random() * ACCOUNTS)}`;
    await setTimeout(startAtMs - Date.now());
    let [commits, earlyCommits, longestMs] = [0, 0, 0];
    for (let lastMs = performance.now(); Date.now() < startAtMs + seconds * 1000; commits++) {
      const [from, to] = [account(), account()];
      db.transaction((tx) => {
        const balances = [from, to].map((key) => Number(tx.get(key) ?? 0));
        if (from === to) return;
        tx.put(from, String(balances[0] - 1));
        tx.put(to, String(balances[1] + 1));
        tx.put(`transfer:${from}:${id}:${commits}`, JSON.stringify({ from, to, amount: 1 }));
      });
      const nowMs = performance.now();
      longestMs = Math.max(longestMs, nowMs - lastMs);
      lastMs = nowMs;
      if (Date.now() < startAtMs + seconds * 500) earlyCommits++;
    }
    const total = db.transaction((tx) =>
      Array.from({ length: ACCOUNTS }, (_, i) => Number(tx.get(`account:${i}`) ?? 0)).reduce(
        (a, b) => a + b,
      ),
    );
    assert.equal(total, 0);
    await db.close();
    return { commits, earlyCommits, longestMs };
  },

  /** Puts as fast as it can, and never lets its event loop run. */
  busy() {
    const [data, order] = [new Data(count, { set: 'json' }), shuffled(count, 1)];
    const tree = LsmTree.open(path, { shared: true });
    process.stdout.write('started\n');
    for (let n = 0; !tree.has('stop');) {
      for (const end = n + 1000; n < end; n++) tree.put(data.key(order[n % count]), data.value(n));
    }
    tree.close();
    return {};
  },
};

console.log(JSON.stringify(await ROWS[row]()));
