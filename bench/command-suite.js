// The lsm command as a whole process, beside Node's own start and RocksDB's ldb.

import assert from 'node:assert';
import fs from 'node:fs';
import { join } from 'node:path';
import { Data, shuffled } from './data.js';
import {
  digits,
  here,
  isInstalled,
  LSM,
  medians,
  megabytes,
  printHead,
  printRow,
  remove,
  run,
  runNode,
  writeLines,
} from './system.js';

const LINES = {
  set: (key, value) => `set ${key} ${value}`,
  ldb: (key, value) => `${key} ==> ${value}`,
  jsonl: (key, value) => JSON.stringify({ key, value }),
  csv: (key, value) => `${key},${value}`,
};

export function commandSuite({ folder, runs, count }) {
  const [db, rocks, output] = ['db', 'rocks', 'output'].map((name) => join(folder, name));
  const inputOf = (format, pairs = count) => {
    const [data, order] = [new Data(pairs), shuffled(pairs, 1)];
    return writeLines(join(folder, 'input'), pairs, (i) =>
      LINES[format](data.key(order[i]), data.value(order[i])),
    );
  };
  const lsm = (args, files) => runNode([LSM, db, ...args], files);
  const load = (args, files, pairs = count) => {
    const figures = medians(runs, () => (remove(db), pick(lsm(args, files))));
    assert.equal(lsm(['count']).stdout, `${pairs}\n`);
    return figures;
  };
  const importOf = (format, pairs, ...flags) =>
    load(['import', inputOf(format, pairs), '--format', format, ...flags], {}, pairs);

  let [ldbLoad, ldbDump] = [];
  if (isInstalled('ldb')) {
    const input = inputOf('ldb');
    ldbLoad = medians(
      runs,
      () => (
        remove(rocks),
        pick(run(['ldb', `--db=${rocks}`, '--create_if_missing', 'load'], { input }))
      ),
    ).seconds;
    run(['ldb', `--db=${rocks}`, 'compact']);
    ldbDump = medians(runs, () => pick(run(['ldb', `--db=${rocks}`, 'dump'], { output }))).seconds;
    remove(rocks);
  }

  printHead(
    `Whole commands, ${count.toLocaleString('en-US')} pairs`,
    'Command',
    'Seconds',
    'Most memory, MB',
    'ldb, seconds (times ours)',
  );
  const row = (title, { seconds, rssBytes }, theirs) =>
    printRow(
      title,
      digits(seconds),
      megabytes(rssBytes),
      theirs ? `${digits(theirs)} (${(theirs / seconds).toFixed(1)})` : '',
    );
  row('`import` of ten times as many, JSON Lines', importOf('jsonl', count * 10));
  row('`import`, JSON Lines', importOf('jsonl', count), ldbLoad);
  row('`import`, ldb text', importOf('ldb', count), ldbLoad);
  row('`import`, CSV', importOf('csv', count, '--no-header'), ldbLoad);
  row(
    '`set` lines on standard input, synced and answered',
    load([], { input: inputOf('set'), output }),
    ldbLoad,
  );
  assert.equal(fs.statSync(output).size, count * 'OK (set)\n'.length);
  const read = (...args) => medians(runs, () => pick(lsm(args, { output })));
  row('`export`, JSON Lines', read('export'), ldbDump);
  row('`export`, plain ldb text', read('export', '--format', 'ldb', '--plain'), ldbDump);
  row('`scan`', read('scan'), ldbDump);
  row('`count`', read('count'));

  process.stdout.write(run([process.execPath, here('one-shots.js'), db]).stdout);
  for (const path of [db, output, join(folder, 'input')]) remove(path);
}

function pick({ seconds, rssBytes }) {
  return { seconds, rssBytes };
}
