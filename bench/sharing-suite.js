// Several processes on one tree: what sharing costs alone, four writers beside four on lmdb, and
// how soon a one-shot gets in.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import {
  digits,
  here,
  LSM,
  median,
  mediansInTurns,
  printHead,
  printRow,
  quiesce,
  remove,
  run,
} from './system.js';

const WRITERS = 4;
const SECONDS = 20;
const START_UP_MS = 1500;
const ONE_SHOTS = 20;

const argumentsFor = (job) => [here('sharing-measure.js'), JSON.stringify(job)];

export async function sharingSuite({ folder, runs, count, rows }) {
  const path = join(folder, 'sharing');
  const isWanted = (row) => !rows || rows.includes(row);
  if (isWanted('alone')) alone(path, runs, count);
  if (isWanted('transactions')) await contended(path, runs);
  if (isWanted('oneShots')) await oneShots(path, count);
  remove(path);
}

function alone(path, runs, count) {
  const [exclusive, shared] = mediansInTurns(runs, [false, true], (shared) => {
    remove(path);
    return JSON.parse(
      run([process.execPath, ...argumentsFor({ row: 'alone', path, count, shared })]).stdout,
    );
  });
  printHead('Sharing with nobody', 'µs', 'Exclusive', 'Shared', 'Ratio');
  for (const [title, name] of [
    ['Put', 'putUs'],
    ['Get', 'getUs'],
  ]) {
    printRow(
      title,
      digits(exclusive[name]),
      digits(shared[name]),
      digits(shared[name] / exclusive[name]),
    );
  }
}

async function contended(path, runs) {
  const results = { 'lsm-store': [], lmdb: [] };
  for (let round = 0; round < runs; round++) {
    for (const store of Object.keys(results)) results[store].push(await transactions(path, store));
  }
  printHead(
    `${WRITERS} processes, ${SECONDS} s of small transactions`,
    'Figure',
    ...Object.keys(results),
  );
  const row = (title, name, combine) =>
    printRow(
      title,
      ...Object.values(results).map((all) => digits(combine(all.map((one) => one[name])))),
    );
  const most = (numbers) => Math.max(...numbers);
  row('Commits a second, all together', 'perSecond', median);
  row('The same in the first half, while the code warms up', 'earlyPerSecond', median);
  row("The slowest process's share, %", 'leastShare', median);
  row('Longest wait of any run, ms', 'longestMs', most);
  row('Most tables seen in level 0', 'mostTables', most);
  row('Tables in level 0 at the last look', 'lastTables', most);
}

async function transactions(path, store) {
  remove(path);
  quiesce();
  const job = {
    row: 'transactions',
    store,
    path,
    seconds: SECONDS,
    startAtMs: Date.now() + START_UP_MS,
  };
  const writers = Array.from({ length: WRITERS }, (_, id) =>
    promisify(execFile)(process.execPath, argumentsFor({ ...job, id })),
  );
  const [tables, ...ends] = await Promise.all([
    store === 'lsm-store' ? watchLevel0(job) : [],
    ...writers,
  ]);
  const figures = ends.map(({ stdout }) => JSON.parse(stdout));
  const commits = figures.map((one) => one.commits);
  const total = commits.reduce((a, b) => a + b);
  return {
    perSecond: total / SECONDS,
    earlyPerSecond: figures.reduce((sum, one) => sum + one.earlyCommits, 0) / (SECONDS / 2),
    leastShare: (100 * Math.min(...commits)) / total,
    longestMs: Math.max(...figures.map((one) => one.longestMs)),
    mostTables: tables.length > 0 ? Math.max(...tables) : NaN,
    lastTables: tables.at(-1) ?? NaN,
  };
}

/** Whether compaction keeps up shows in the number of tables in level 0. */
async function watchLevel0({ path, startAtMs }) {
  const { LsmTree } = createRequire(import.meta.url)('../dist/index.js');
  const counts = [];
  for (let second = 1; second <= SECONDS; second++) {
    await setTimeout(startAtMs + second * 1000 - 100 - Date.now());
    const tree = LsmTree.open(path, { readOnly: true });
    counts.push(tree.stats().levels[0].tables);
    tree.close();
  }
  return counts;
}

async function oneShots(path, count) {
  remove(path);
  const busy = spawn(process.execPath, argumentsFor({ row: 'busy', path, count }), {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(busy, 'close');
  const times = [];
  try {
    await once(busy.stdout, 'data');
    for (let i = 0; i < ONE_SHOTS; i++) {
      // Uneven pauses, so that the one-shots meet memtables of all sizes.
      await setTimeout(100 + ((i * 370) % 900));
      times.push(run([process.execPath, LSM, path, 'set', `one-shot:${i}`, 'v']).seconds * 1000);
    }
    run([process.execPath, LSM, path, 'set', 'stop', '']);
    if ((await ended)[0] !== 0) throw new Error('the busy program failed');
  } finally {
    busy.kill();
  }
  printHead(
    'A one-shot set beside a busy sharing program',
    'Median, ms',
    `Worst of ${ONE_SHOTS}, ms`,
  );
  printRow(digits(median(times)), digits(Math.max(...times)));
}
