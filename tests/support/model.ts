// What a tree should hold: a sorted map. Keys and values are latin1 strings, one character a byte.

import { WriteBatch } from '../../src/engine/base/write-batch.js';

export const bytes = (text) => Buffer.from(text, 'latin1');
export const text = (slice) => slice?.copy().toString('latin1');

export const CONFIGURATIONS = {
  'tiny memtable': { memtableBytes: 1024, levelRatio: 2, maxLevels: 4 },
  'by entries': { memtableEntries: 5, memtableBytes: 65_536, levelRatio: 2 },
  'one level': { memtableBytes: 2048, maxLevels: 1, compression: 'none' },
  blobs: { memtableBytes: 4096, levelRatio: 3, maxLevels: 3, blobThresholdBytes: 40 },
  tiering: { memtableBytes: 1024, levelRatio: 3, maxLevels: 4, mergePolicy: 'tiering' },
  'lazy leveling': {
    memtableBytes: 1024,
    levelRatio: 2,
    mergePolicy: 'lazy-leveling',
    filterPolicy: 'monkey',
  },
  'weak filters': { memtableBytes: 30_000, levelRatio: 2, bloomFpr: 0.5 },
};

/** Every stored option, with values on both sides of each configuration's. */
export const STORED_OPTIONS = {
  memtableBytes: [1024, 2048, 4096, 30_000, 300_000],
  memtableEntries: [3, 20, 1_000_000, 1_000_000],
  maxLevels: [1, 2, 3, 7],
  levelRatio: [2, 3, 10],
  bloomFpr: [0.001, 0.01, 0.5],
  compression: ['lz4', 'none'],
  mergePolicy: ['leveling', 'tiering', 'lazy-leveling'],
  filterPolicy: ['uniform', 'monkey'],
  blobThresholdBytes: [0, 40, 400],
  levelDirs: [
    [],
    [{ firstLevel: 0, lastLevel: 0, folder: '/fast/tables' }],
    [
      { firstLevel: 1, lastLevel: 1, folder: '/data/near' },
      { firstLevel: 2, folder: '/far/away' },
    ],
  ],
};

/** The options of a reopen: each is the configuration's, another, or left as it is stored. */
export function retuned(random, configuration) {
  const tuning = { ...configuration };
  for (const [name, values] of Object.entries(STORED_OPTIONS)) {
    // A plain tree cannot become a blob tree.
    if (name === 'blobThresholdBytes' && !(name in configuration)) continue;
    if (random.chance(0.4)) tuning[name] = random.pick(values);
  }
  return tuning;
}

export class Model {
  constructor(entries = new Map()) {
    this.entries = entries;
  }

  /** A new model with the operations applied. */
  after(operations) {
    const entries = new Map(this.entries);
    for (const { type, key, end, value, expiresAtMs = Infinity } of operations) {
      if (type === 'put') entries.set(key, { value, expiresAtMs });
      else if (type === 'delete') entries.delete(key);
      else for (const k of entries.keys()) if (k >= key && !(k >= end)) entries.delete(k);
    }
    return new Model(entries);
  }

  get(key, nowMs) {
    const entry = this.entries.get(key);
    return entry?.expiresAtMs > nowMs ? entry.value : undefined;
  }

  scan(nowMs, { start = '', end, reverse } = {}) {
    const keys = [...this.entries.keys()].filter((key) => key >= start && !(key >= end)).sort();
    const pairs = keys
      .map((key) => [key, this.get(key, nowMs)])
      .filter(([, value]) => value !== undefined);
    return reverse ? pairs.reverse() : pairs;
  }
}

/** Draws keys from a small set, so that they meet again, and values of many sizes. */
export function generator(random, keyCount, largeBytes = 600) {
  const odd = ['', 'a', 'a\0', 'a\0\0', '\0\0\0\x01', '\xff', '\xff\xff', 'k', 'k'.repeat(300)];
  const key = () => (random.chance(0.1) ? random.pick(odd) : `key${random.below(keyCount)}`);
  let count = 0;
  const value = () => {
    const length = random.chance(0.1) ? random.below(largeBytes) : random.below(60);
    if (length === 0) return '';
    return `${count++}:${random.chance(0.5) ? 'ab'.repeat(length >> 1) : random.bytes(length).toString('latin1')}`;
  };
  const operation = (nowMs) => {
    const type = random.weighted({ put: 70, delete: 26, deleteRange: 4 });
    if (type === 'delete') return { type, key: key(), weak: random.chance(0.5) };
    if (type === 'put') {
      const expiresAtMs = random.chance(0.15) ? nowMs + 1 + random.below(200) : undefined;
      return { type, key: key(), value: value(), expiresAtMs };
    }
    const start = key();
    return {
      type,
      key: start,
      end: random.chance(0.7) ? `${start}5` : random.chance(0.1) ? undefined : key(),
    };
  };
  const operations = (nowMs) =>
    Array.from({ length: random.chance(0.7) ? 1 : 1 + random.below(12) }, () => operation(nowMs));
  const range = () => ({
    start: random.chance(0.5) ? key() : undefined,
    end: random.chance(0.5) ? key() : undefined,
    reverse: random.chance(0.5),
  });
  return { key, value, operations, range };
}

export function addTo(batch = new WriteBatch(), operations) {
  for (const { type, key, end, value, weak, expiresAtMs } of operations) {
    if (type === 'put') batch.put(bytes(key), bytes(value), expiresAtMs);
    else if (type === 'delete') batch.delete(bytes(key), weak);
    else batch.deleteRange(bytes(key), end === undefined ? end : bytes(end));
  }
  return batch;
}

export function openScan(reader, { start, end, reverse } = {}) {
  const [from, to] = [start, end].map((key) => (key === undefined ? key : bytes(key)));
  return reader.scan({ start: from, end: to }, reverse);
}

export function readAll(reader, range) {
  const scanner = openScan(reader, range);
  try {
    const pairs = [];
    while (scanner.next()) pairs.push([text(scanner.entry.key), text(scanner.value())]);
    return pairs;
  } finally {
    scanner.close();
  }
}
