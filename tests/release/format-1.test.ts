// Trees of format 1. They are never to be made again: every later release must read
// these very bytes.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lsm, lsmTree, padded, ROOT } from '../support/built.js';
import { newTreePath } from '../support/folders.js';
import { openTree } from '../support/trees.js';

const key = (i) => `key${padded(i, 4)}`;

function copyOf(name) {
  const path = newTreePath();
  fs.cpSync(join(ROOT, 'tests', 'fixtures', 'format-1', name), path, { recursive: true });
  return path;
}

function expectedAt(nowMs) {
  const entries = new Map(
    Array.from({ length: 400 }, (_, i) => [key(i), `value ${i} `.repeat(1 + (i % 10))]),
  );
  for (const i of [2, 3, 4, 10, 11, 12, 13, 14, 16, 17, 18, 19]) entries.delete(key(i));
  if (nowMs < 2000) entries.set(key(4), 'expires '.repeat(10));
  entries
    .set(key(1), 'overwritten')
    .set(key(15), 'after the range')
    .set('long', '0123456789'.repeat(1000));
  entries.set('', 'empty key').set('empty', '').set('\xff\0', '\0\xff');
  return [...entries].sort(([a], [b]) => (a < b ? -1 : 1));
}

test.each([
  ['plain', 'table', ['Value', 'Tombstone', 'WeakTombstone']],
  ['blob', 'table', ['Value', 'Tombstone', 'WeakTombstone', 'Indirection']],
  ['unflushed', 'wal', ['Value', 'Tombstone', 'WeakTombstone', 'RangeTombstone']],
  ['unflushed-open-range', 'wal', ['Value', 'RangeTombstone']],
])('the %s tree opens whole', (name, kind, types) => {
  const path = copyOf(name);
  const ids = fs.readdirSync(path).filter((file) => file.endsWith('.sst'));
  const dumps =
    kind === 'wal' ? [lsm(path, 'dump', 'wal')] : ids.map((id) => lsm(path, 'dump', 'table', id));
  for (const type of types) {
    expect(dumps.map(({ stdout }) => stdout).join('')).toContain(`type=${type}`);
  }

  for (const [readOnly, nowMs] of [
    [true, 1999],
    [true, 2000],
    [false, 1999],
    [false, 2000],
  ]) {
    const { tree } = openTree({ readOnly, clock: () => nowMs, encoding: 'buffer' }, path);
    const expected = expectedAt(nowMs);
    expect([...tree.scan()].map((pair) => pair.map((bytes) => bytes.toString('latin1')))).toEqual(
      expected,
    );
    for (const [k, value] of expected) {
      expect(tree.get(Buffer.from(k, 'latin1')).toString('latin1')).toBe(value);
    }
    expect(tree.verify().problems).toEqual([]);
    if (!readOnly) tree.compact();
    tree.close();
  }
});

test('the workload tree opens whole, with its options', () => {
  const path = copyOf('workload');
  const squares = Array.from({ length: 200 }, (_, i) => i - 100)
    .filter(Boolean)
    .map((n) => `${n}:${n * n}`);
  expect(lsmTree('r -2147483648 2147483647\ng 2147483647\n', '--db', path).stdout).toBe(
    `-2147483648:2147483647 ${squares.join(' ')}\n-2147483648\n`,
  );
  expect(JSON.parse(lsm(path, 'info', '--json').stdout).options).toMatchObject({
    memtable_entries: 30,
    level_ratio: 2,
    encoding: 'int32',
  });
});
