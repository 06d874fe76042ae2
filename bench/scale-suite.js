// A sustained load of a hundred times --count keys with default options, beside db_bench.

import assert from 'node:assert';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { KEY_BYTES, VALUE_BYTES } from './data.js';
import { dbBench } from './db-bench.js';
import { plotRates } from './plot.js';
import {
  digits,
  folderBytes,
  here,
  isInstalled,
  LSM,
  median,
  megabytes,
  printHead,
  printRow,
  quiesce,
  remove,
  run,
} from './system.js';

const STEPS = 10;
const ONE_SHOTS = 21;

export function scaleSuite({ folder, count: base, stores, plot }) {
  const [count, step] = [base * 100, (base * 100) / STEPS];
  const path = join(folder, 'scale');
  const ours = loadOurs(path, count, step);
  const oneShots = afterKill(path, ours.sample);
  const diskBytes = folderBytes(path);
  remove(path);
  const rocks =
    stores.includes('db_bench') && isInstalled('db_bench') && loadRocks(folder, count, step);

  const millions = (steps) => (steps * step) / 1e6;
  printHead(
    'Sustained writes',
    'Million keys so far',
    ...ours.steps.map((_, i) => millions(i + 1)),
  );
  printRow('lsm-store, µs a put', ...ours.steps.map(({ us }) => digits(us)));
  if (rocks) printRow('db_bench, µs a put', ...rocks.steps.map(({ us }) => digits(us)));
  printRow('Our longest commit, ms', ...ours.steps.map(({ longestMs }) => digits(longestMs)));

  const meanUs = ({ steps }, length) =>
    steps.slice(0, length).reduce((n, { us }) => n + us, 0) / length;
  const both = (figure) => [digits(figure(ours)), rocks ? digits(figure(rocks)) : ''];
  printHead('That load', 'Figure', 'lsm-store', 'db_bench');
  for (const length of [3, STEPS]) {
    printRow(
      `A put over ${millions(length)} million keys, µs`,
      ...both((load) => meanUs(load, length)),
    );
  }
  printRow(
    'A put in the third step, against the first',
    ...both(({ steps }) => steps[2].us / steps[0].us),
  );
  printRow('Longest commit, ms', ...both((load) => load.longestMs));
  printRow(
    'Bytes written for each byte put',
    digits(ours.writtenBytes / count / (KEY_BYTES + VALUE_BYTES)),
    '',
  );
  printRow('Most resident memory, MB', megabytes(ours.rssBytes), '');
  printRow('A one-shot `set` after killing the load, s', digits(oneShots.setSeconds), '');
  printRow('Settling what was left, s', digits(oneShots.settleSeconds), '');
  printRow('A one-shot `get` then, times `node -e 0`', digits(oneShots.getRatio), '');
  printRow('Size on disk then, MB', megabytes(diskBytes), '');
  if (plot) {
    fs.writeFileSync(
      plot,
      plotRates([['lsm-store', ours.totals], ...(rocks ? [['db_bench', rocks.totals]] : [])]),
    );
  }
}

function loadOurs(path, count, step) {
  quiesce();
  const args = [here('sustained-load.js'), JSON.stringify({ path, count, step })];
  const { stdout, stderr, signal } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  assert.equal(signal, 'SIGKILL', stderr);
  const load = JSON.parse(stdout);
  return { ...load, longestMs: Math.max(...load.steps.map(({ longestMs }) => longestMs)) };
}

function afterKill(path, { key, value }) {
  const node = (...args) => run([process.execPath, ...args]);
  const setSeconds = node(LSM, path, 'set', 'a', '1').seconds;
  const settle = 'require(process.argv[1]).LsmTree.open(process.argv[2]).close()';
  const settleSeconds = node('-e', settle, here('..', 'dist', 'index.js'), path).seconds;
  quiesce();
  const pairs = Array.from({ length: ONE_SHOTS }, () => [
    node('-e', '0'),
    node(LSM, path, 'get', key),
  ]);
  for (const [, { stdout }] of pairs) assert.equal(stdout, `${value}\n`);
  const [bare, get] = [0, 1].map((i) => median(pairs.map((pair) => pair[i].seconds)));
  return { setSeconds, settleSeconds, getRatio: get / bare };
}

function loadRocks(folder, count, step) {
  const [path, report] = [join(folder, 'rocks'), join(folder, 'rocks.csv')];
  quiesce();
  const stdout = dbBench(
    '--benchmarks=fillrandom',
    `--db=${path}`,
    // Keys are drawn from as many as ours are, so that hardly any comes twice.
    `--num=${2 ** 32}`,
    `--writes=${count}`,
    '--batch_size=1000',
    '--histogram=1',
    '--report_interval_seconds=1',
    `--report_file=${report}`,
  );
  remove(path);
  let total = 0;
  const rows = fs.readFileSync(report, 'utf8').trim().split('\n').slice(1);
  const totals = rows.map((row) => (total += Number(row.split(',')[1])));
  const secondsTo = (keys) => {
    const i = totals.findIndex((sum) => sum >= keys);
    if (i < 0) return Number(/([\d.]+) seconds/.exec(stdout)[1]);
    return i + (keys - (totals[i - 1] ?? 0)) / (totals[i] - (totals[i - 1] ?? 0));
  };
  const steps = Array.from({ length: STEPS }, (_, i) => ({
    us: ((secondsTo((i + 1) * step) - (i && secondsTo(i * step))) * 1e6) / step,
  }));
  return { totals, steps, longestMs: Number(/Max: (\d+)/.exec(stdout)[1]) / 1000 };
}
