// The same tree at two sizes, with default options.

import { join } from 'node:path';
import { measure } from './library-suite.js';
import { digits, medians, megabytes, MIB, printHead, printRow, remove } from './system.js';

export function growthSuite({ folder, runs, count: base }) {
  const path = join(folder, 'growth');
  const [small, large] = [base, base * 10].map((count) => {
    const job = { store: 'lsm-store', count, path, isStreamed: true };
    const fresh = (row) => () => (remove(path), measure({ ...job, row }));
    const batch = medians(runs, fresh('batch'));
    const put = medians(runs, fresh('latency'));
    const get = medians(runs, () => measure({ ...job, row: 'get', cacheBytes: 8 * MIB }));
    remove(path);
    return { batch, put, get };
  });
  printHead(
    'Growth',
    'Figure',
    ...[base, base * 10].map((count) => `${count.toLocaleString('en-US')} keys`),
    'Ratio',
  );
  const row = (title, pick, show = digits) =>
    printRow(title, show(pick(small)), show(pick(large)), (pick(large) / pick(small)).toFixed(2));
  row('Single put, each one timed, µs', ({ put }) => put.us);
  row('Its 99.9th percentile, µs', ({ put }) => put.p999Us);
  row('Its worst, ms', ({ put }) => put.worstUs / 1000);
  row('Background work left, ms', ({ put }) => put.leftMs);
  row('Bytes written for each byte put', ({ put }) => put.amplification);
  row('Batched put, µs', ({ batch }) => batch.us);
  row('Random get, 8 MiB cache, µs', ({ get }) => get.us);
  row(
    "Most resident memory, the benchmark's own included, MB",
    (r) => Math.max(r.put.rssBytes, r.batch.rssBytes),
    megabytes,
  );
  row('Size on disk, MB', ({ put }) => put.diskBytes, megabytes);
}
