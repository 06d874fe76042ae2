// Loads a tree as fast as it takes batches, prints what happened as JSON, and kills itself.
// All of it is on the clock, the making of keys too: compactions would gain by any pause.

import assert from 'node:assert';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { KEY_BYTES, VALUE_BYTES } from './data.js';
import peakMemoryBytes from './peak-memory.cjs';
import { doubledValues } from './values.js';

const BATCH = 1000;
const { path, count, step, build = '..' } = JSON.parse(process.argv[2]);
const { LsmTree } = createRequire(import.meta.url)(`${build}/dist/index.js`);
const values = doubledValues(20_011, VALUE_BYTES);

/** A bijection on 32 bits, so keys come in random order and none comes twice. */
function keyOf(i) {
  let x = Math.imul(i ^ (i >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return String((x ^ (x >>> 15)) >>> 0).padStart(KEY_BYTES, '0');
}

const tree = LsmTree.open(path);
const startMs = performance.now();
/** For each second, the keys put by its end. */
const totals = [];
const steps = [];
let [lastMs, stepStartMs, longestMs] = [startMs, startMs, 0];
for (let done = 0; done < count;) {
  const batch = tree.batch();
  for (const end = done + BATCH; done < end; done++) {
    batch.put(keyOf(done), values[done % values.length]);
  }
  batch.commit();
  const nowMs = performance.now();
  longestMs = Math.max(longestMs, nowMs - lastMs);
  lastMs = nowMs;
  while (nowMs - startMs >= (totals.length + 1) * 1000) totals.push(done);
  if (done % step !== 0) continue;
  steps.push({ us: ((nowMs - stepStartMs) * 1000) / step, longestMs });
  [stepStartMs, longestMs] = [nowMs, 0];
}
const rssBytes = peakMemoryBytes();
const writtenBytes = Number(/wchar: (\d+)/.exec(fs.readFileSync('/proc/self/io', 'latin1'))[1]);
for (let i = 0; i < count; i += 99_991) assert.equal(tree.get(keyOf(i)), values[i % values.length]);
const sample = { key: keyOf(count >> 1), value: values[(count >> 1) % values.length] };
fs.writeSync(
  1,
  JSON.stringify({ totals, steps, rssBytes, writtenBytes, sample, levels: tree.stats().levels }),
);
process.kill(process.pid, 'SIGKILL');
