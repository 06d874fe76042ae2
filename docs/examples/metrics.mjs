// A metrics store: series of points in order of time, which are kept for a month.

import { LsmTree } from 'lsm-store';

const MINUTE_MS = 60_000;
const KEPT_MS = 30 * 24 * 60 * MINUTE_MS;

const tree = LsmTree.open('./metrics-db');
const points = tree.keyspace('points'); // [series, time]: value

function record(time, values) {
  const batch = tree.batch();
  for (const [series, value] of Object.entries(values)) {
    points.in(batch).put([series, time], value, { ttlMs: KEPT_MS });
  }
  batch.commit();
}

function latest(series, limit) {
  return Array.from(points.scan({ prefix: [series], reverse: true, limit }), ([, value]) => value);
}

function mean(series, from, to) {
  const values = Array.from(points.scan({ gte: [series, from], lt: [series, to] }), ([, v]) => v);
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

tree.clear(); // so that each run prints the same
const start = Date.now() - 120 * MINUTE_MS;
for (let i = 0; i < 120; i++) record(start + i * MINUTE_MS, { cpu: i / 2, cpu2: 1, memory: 512 });
console.log(latest('cpu', 3)); // [ 59.5, 59, 58.5 ]
console.log(mean('cpu', start, start + 60 * MINUTE_MS)); // 14.75
points.clear({ prefix: ['cpu'] });
console.log(latest('cpu', 1), latest('cpu2', 1)); // [] [ 1 ]
tree.close();
