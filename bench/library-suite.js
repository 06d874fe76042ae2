// The stores from Node, and RocksDB's own benchmark beside them.

import fs from 'node:fs';
import { join } from 'node:path';
import {
  digits,
  here,
  isInstalled,
  medians,
  megabytes,
  MIB,
  printHead,
  printRow,
  remove,
  run,
} from './system.js';

const OURS = 'lsm-store';
const ROWS = [
  { id: 'put', title: 'Single put', fills: true, rocks: 'fillrandom' },
  {
    id: 'batch',
    title: 'Batches of 1,000, a put',
    fills: true,
    rocks: 'fillrandom --batch_size=1000',
  },
  { id: 'get', title: 'Random get, 256 MiB cache', cacheBytes: 256 * MIB, rocks: 'readrandom' },
  {
    id: 'cold',
    row: 'get',
    title: 'Random get, 8 MiB cache',
    cacheBytes: 8 * MIB,
    rocks: 'readrandom',
  },
  { id: 'absent', title: 'Absent key', cacheBytes: 256 * MIB, rocks: 'readmissing' },
  { id: 'scan', title: 'Full scan, an entry', cacheBytes: 256 * MIB, rocks: 'readseq' },
  {
    id: 'seek',
    title: 'Seek and 20 entries',
    cacheBytes: 256 * MIB,
    rocks: 'seekrandom --seek_nexts=20 --reads=50000',
  },
  {
    id: 'syncedPut',
    title: 'Synced put',
    fills: true,
    rocks: 'fillrandom --sync=1 --writes=10000',
  },
  { id: 'mixed', title: 'Half reads, half updates, skewed', cacheBytes: 256 * MIB, changes: true },
  { id: 'largeValues', title: '16 KiB values, overwritten', fills: true },
];
const LONG_KEY_ROWS = ['batch', 'get', 'scan', 'seek'];

export function measure(job) {
  return JSON.parse(run([process.execPath, here('measure.js'), JSON.stringify(job)]).stdout);
}

export function librarySuite(settings, hasLongKeys = false) {
  const { folder, runs, count, rows: wanted } = settings;
  const hasRocks = !hasLongKeys && settings.stores.includes('db_bench') && isInstalled('db_bench');
  const stores = settings.stores.filter((store) => store !== 'db_bench' || hasRocks);
  const rows = ROWS.filter(
    ({ id }) => (!wanted || wanted.includes(id)) && (!hasLongKeys || LONG_KEY_ROWS.includes(id)),
  );
  const filled = new Set();

  const once = (store, { id, row = id, fills, changes, cacheBytes, rocks }) => {
    const [base, scratch] = [join(folder, store), join(folder, 'scratch')];
    const job = { store, count, hasLongKeys, cacheBytes };
    remove(scratch);
    if (store === 'db_bench') {
      return rocks ? measureRocks(rocks, { ...job, fills, base, scratch, filled }) : {};
    }
    if (!fills && !filled.has(store)) measure({ ...job, row: 'batch', path: base });
    if (!fills) filled.add(store);
    if (changes) fs.cpSync(base, scratch, { recursive: true });
    const figures = measure({ ...job, row, path: fills || changes ? scratch : base });
    if (id === 'batch' && !filled.has(store)) fs.renameSync(scratch, base);
    if (id === 'batch') filled.add(store);
    return figures;
  };

  const keys = hasLongKeys ? '67-byte keys with a shared prefix' : '16-byte keys';
  printHead(
    `µs an operation, ${count.toLocaleString('en-US')} ${keys} (in brackets: times ours)`,
    'Row',
    ...stores,
  );
  const results = {};
  for (const row of rows) {
    const figures = (results[row.id] = stores.map((store) =>
      medians(runs, () => once(store, row)),
    ));
    const ours = figures[stores.indexOf(OURS)]?.us;
    printRow(
      row.title,
      ...figures.map(
        ({ us }) => digits(us) + (us && ours && us !== ours ? ` (${(us / ours).toFixed(1)})` : ''),
      ),
    );
  }

  printHead('What the writes leave', 'Figure', ...stores);
  for (const { id, title } of rows.filter(({ id }) =>
    ['put', 'batch', 'largeValues'].includes(id),
  )) {
    const name = title.replace(/, (a put|overwritten)/, '');
    printRow(
      `${name}: background work left, ms`,
      ...results[id].map(({ leftMs }) => digits(leftMs)),
    );
    if (id === 'put') continue;
    printRow(
      `${name}: bytes written for each byte put`,
      ...results[id].map((r) => digits(r.amplification)),
    );
    printRow(`${name}: size on disk, MB`, ...results[id].map((r) => megabytes(r.diskBytes)));
  }
  for (const store of stores) remove(join(folder, store));
}

function measureRocks(spec, { count, cacheBytes = 64 * MIB, fills, base, scratch, filled }) {
  const [name, ...flags] = spec.split(' ');
  const bench = (names, ...more) =>
    run([
      'db_bench',
      `--benchmarks=${names}`,
      `--num=${count}`,
      '--key_size=16',
      '--value_size=100',
      '--compression_type=lz4',
      '--bloom_bits=10',
      `--cache_size=${cacheBytes}`,
      ...more,
    ]).stdout;
  if (!fills && !filled.has('db_bench')) {
    bench('filluniquerandom,flush,waitforcompaction', `--db=${base}`, '--batch_size=1000');
  }
  if (!fills) filled.add('db_bench');
  const output = fills
    ? bench(name, `--db=${scratch}`, ...flags)
    : bench(
        `${name},${name}`,
        `--db=${base}`,
        '--use_existing_db=1',
        `--reads=${name === 'readseq' ? count : count / 2}`,
        ...flags,
      );
  return { us: Number([...output.matchAll(/([\d.]+) micros\/op/g)].at(-1)[1]) };
}
