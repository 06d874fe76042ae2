// YCSB's core workloads, with one value for each key in place of its ten fields.

import assert from 'node:assert';
import { seeded } from './values.js';

const LONGEST_SCAN = 100;
const WORKLOADS = {
  A: { operations: 200_000, mostly: 'read', share: 0.5, otherwise: 'update' },
  B: { operations: 400_000, mostly: 'read', share: 0.95, otherwise: 'update' },
  C: { operations: 400_000, mostly: 'read', share: 1 },
  D: { operations: 400_000, mostly: 'readLatest', share: 0.95, otherwise: 'insert' },
  E: { operations: 20_000, mostly: 'scan', share: 0.95, otherwise: 'insert' },
  F: { operations: 200_000, mostly: 'read', share: 0.5, otherwise: 'readModifyWrite' },
};

/** Draws a workload's steps off the clock. `work` then takes them, and checks every answer. */
export function ycsb(name, db, data) {
  const { operations, mostly, share, otherwise } = WORKLOADS[name];
  const random = seeded(7);
  const { indexes } = data.skewed(operations, 4);
  const updates = new Int32Array(data.count + operations);
  let count = data.count;
  const steps = Array.from(indexes, (index) => {
    const kind = random() < share ? mostly : otherwise;
    if (kind === 'insert') index = count++;
    if (kind === 'readLatest') index = count - Math.floor(count ** random());
    const length = Math.min(1 + Math.floor(random() * LONGEST_SCAN), count - index);
    return { kind, index, key: data.key(index), length };
  });

  const valueAt = (index) => data.value(index + updates[index]);
  const read = ({ key, index }) => void (db.get(key) === valueAt(index) || assert.fail(key));
  const update = ({ key, index }) => db.put(key, data.value(index + ++updates[index]));
  let next;
  const check = (key, value) => value === valueAt(next++) || assert.fail(key);
  const kinds = {
    read,
    readLatest: read,
    update,
    insert: ({ key, index }) => db.put(key, valueAt(index)),
    readModifyWrite: (step) => (read(step), update(step)),
    scan: ({ key, index, length }) => ((next = index), db.scan(key, length, check)),
  };
  async function work() {
    for (const step of steps) {
      const pending = kinds[step.kind](step);
      if (pending) await pending;
      if (step.kind === 'scan' && next !== step.index + step.length) assert.fail(step.key);
    }
  }
  return { operations, work };
}
