// npm run bench -- [suite ...] [--runs 3] [--count 1000000] [--stores a,b] [--rows a,b]
// Prints Markdown tables. The data goes under $TMPDIR, which should be the disk to measure.

import fs from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { commandSuite } from './command-suite.js';
import { librarySuite } from './library-suite.js';
import { scaleSuite } from './scale-suite.js';
import { remove } from './system.js';
import { workloadSuite } from './workload-suite.js';

const SUITES = {
  library: librarySuite,
  'long-keys': (settings) => librarySuite(settings, true),
  commands: commandSuite,
  workloads: workloadSuite,
  scale: scaleSuite,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '3' },
    count: { type: 'string', default: '1000000' },
    stores: { type: 'string', default: 'lsm-store,classic-level,lmdb,better-sqlite3,db_bench' },
    rows: { type: 'string' },
  },
});
const unknown = positionals.find((name) => !SUITES[name]);
if (unknown) throw new Error(`no suite "${unknown}"; there are ${Object.keys(SUITES).join(', ')}`);

const settings = {
  folder: fs.mkdtempSync(join(os.tmpdir(), 'lsm-bench-')),
  runs: Number(values.runs),
  count: Number(values.count),
  stores: values.stores.split(','),
  rows: values.rows?.split(','),
};
console.log(
  `Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}, medians of ${settings.runs} runs`,
);
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
    SUITES[name](settings);
  }
} finally {
  remove(settings.folder);
}
