import { counted, MIB } from '../engine/basics.js';
import type { Tuning } from '../engine/index.js';
import { UsageError } from '../text/errors.js';
import {
  columns,
  declareFlags,
  flagRows,
  type FlagValues,
  newYargs,
  readFlags,
  toggle,
  valued,
} from '../flags/flags.js';
import { parseLevelDirs, showLevelDirs } from '../flags/level-dirs.js';
import { parseSetting, parseSize } from '../flags/units.js';

/** More than a pair of integers takes in the memtable. */
const BUFFER_BYTES_PER_ENTRY = 64;

const FLAGS = {
  bufferSize: valued(
    'N',
    'Entries that the memory buffer holds before it is flushed (default: 16 MiB of them)',
    parseSetting('memtableEntries'),
    'b',
  ),
  levels: valued(
    'N',
    'Most levels on disk; the last one grows without bound (default 7)',
    parseSetting('maxLevels'),
    'l',
  ),
  ratio: valued('N', 'Size ratio between levels (default 10)', parseSetting('levelRatio'), 'r'),
  falsePositiveRate: valued(
    'RATE',
    'Of the Bloom filters (default 0.01)',
    parseSetting('bloomFpr'),
    'f',
  ),
  levelDir: valued(
    'SPEC',
    "Where each level's files live: s1=DIR (one level), r1-2=DIR (a span), +3=DIR (that level and all below), joined by commas",
    (spec) => parseLevelDirs(spec, 1),
    'd',
  ),
  threads: valued('N', 'Threads for gets and ranges (default 1)', parseSetting('threads'), 't'),
  silent: toggle('Print no answers to g and r, no banner and no timings', 's'),
  db: valued('PATH', 'Keep the tree there; without it, the tree is temporary', parsePath),
  cacheSize: valued(
    'SIZE',
    'The block cache (default 64MiB)',
    parseSetting('cacheBytes', parseSize),
  ),
  metrics: toggle('At the end, print speeds and counters on stderr'),
  help: toggle('Show help', 'h'),
  version: toggle('Show the version'),
};

export type WorkloadOptions = FlagValues<typeof FLAGS>;

export async function parseOptions(words: string[]): Promise<WorkloadOptions> {
  if (words.length === 0) return {};
  const found = declareFlags(await newYargs(), FLAGS).parseSync(words);
  if (found._.length > 0) {
    throw new UsageError(
      `unexpected argument '${found._[0]}'; the workload comes on standard input: lsm-tree < FILE`,
    );
  }
  return readFlags(FLAGS, found);
}

export function toTuning({
  bufferSize,
  levels,
  ratio,
  falsePositiveRate,
  levelDir,
}: WorkloadOptions): Partial<Tuning> {
  return {
    memtableEntries: bufferSize,
    memtableBytes: bufferSize && Math.max(16 * MIB, bufferSize * BUFFER_BYTES_PER_ENTRY),
    maxLevels: levels,
    levelRatio: ratio,
    bloomFpr: falsePositiveRate,
    levelDirs: levelDir,
    encoding: 'int32',
  };
}

export function helpText(): string[] {
  return [
    'Runs a CS265 workload on an LSM tree',
    '',
    'Usage: lsm-tree [options] < workload.txt',
    '',
    'Lines (keys and values are signed 32-bit integers):',
    ...columns([
      ['p K V', 'Put'],
      ['g K', 'Get: prints the value, or an empty line'],
      ['r A B', 'Range: prints K:V for each key with A <= K < B'],
      ['d K', 'Delete'],
      ['l FILE', 'Load a binary file of little-endian pairs'],
      ['s', 'Print the number of pairs, and what each level holds'],
      ['q', 'Quit'],
    ]),
    '',
    'Options:',
    ...columns(flagRows(FLAGS)),
  ];
}

export function bannerText(tuning: Tuning, { threads = 1, db }: WorkloadOptions): string[] {
  const buffer = tuning.memtableEntries
    ? `${tuning.memtableEntries} entries`
    : `${tuning.memtableBytes / MIB} MiB`;
  const shifted = tuning.levelDirs.map(({ firstLevel, lastLevel, folder }) => ({
    firstLevel: firstLevel + 1,
    lastLevel: lastLevel === undefined ? undefined : lastLevel + 1,
    folder,
  }));
  return [
    `lsm-tree: buffer ${buffer}, ${tuning.maxLevels} levels, ratio ${tuning.levelRatio}, ` +
      `false-positive rate ${tuning.bloomFpr}, ${counted(threads, 'thread')}`,
    `Tree: ${db ?? 'temporary'}${shifted.length > 0 ? `, level folders ${showLevelDirs(shifted)}` : ''}`,
    'Commands: p KEY VALUE, g KEY, r START END, d KEY, l FILE, s, q',
  ];
}

function parsePath(text: string): string {
  if (text !== '') return text;
  throw new UsageError("expected a folder's path");
}
