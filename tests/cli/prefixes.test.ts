import { expect, test } from 'vitest';
import { lsm, LsmTree, padded } from '../support/built.js';
import { newTreePath } from '../support/folders.js';

test(
  'the estimate for a large tree finds large groups behind many small ones',
  { tags: 'long' },
  () => {
    const path = newTreePath();
    const tree = LsmTree.open(path, { compression: 'none' });
    const fill = (count, keyOf, valueBytes) => {
      const batch = tree.batch();
      for (let i = 0; i < count; i++) batch.put(keyOf(i), 'v'.repeat(valueBytes));
      batch.commit();
    };
    fill(30_000, (i) => `a${padded(i)}:x`, 100);
    fill(40_000, (i) => `middle:${padded(i)}`, 700);
    fill(100_000, (i) => `n/${padded(i)}`, 100);
    fill(30_000, (i) => `z${padded(i)}:x`, 100);
    tree.close();
    const rowsOf = (...args) =>
      lsm(path, '--json', 'prefixes', '-n2', ...args)
        .stdout.trim()
        .split('\n')
        .map((line) => JSON.parse(line));

    const exact = rowsOf('--exact');
    expect(exact).toEqual([
      { kind: 'prefix', prefix: 'middle:', keys: 40_000, bytes: 40_000 * 713, exact: true },
      { kind: 'prefix', prefix: 'n/', keys: 100_000, bytes: 100_000 * 108, exact: true },
      { kind: 'others', prefix: null, keys: 60_000, bytes: 60_000 * 109, exact: true },
    ]);
    const estimate = rowsOf();
    expect(estimate.map(({ prefix }) => prefix)).toEqual(['middle:', 'n/', null]);
    expect(estimate[0].exact).toBe(false);
    for (const i of [0, 1]) {
      expect(Math.abs(estimate[i].keys / exact[i].keys - 1)).toBeLessThan(0.15);
      expect(Math.abs(estimate[i].bytes / exact[i].bytes - 1)).toBeLessThan(0.15);
    }
  },
);

test.each([
  ['milliseconds in 8 bytes', (i) => (1_700_000_000_000 + i * 977).toString(16).padStart(16, '0')],
  ['seconds in 4 bytes', (i) => (0x6541_0000 + i * 31).toString(16)],
])('timestamps of %s make no groups at chance bytes', (_, hexOf) => {
  const path = newTreePath();
  const tree = LsmTree.open(path);
  const batch = tree.batch();
  for (let i = 0; i < 5000; i++) {
    const time = Buffer.from(hexOf(i), 'hex');
    batch.put(time, '').put(Buffer.concat([Buffer.from('at:'), time]), '');
  }
  batch.put('u:01', '').put('user:001', '').commit();
  tree.close();
  const rowsOf = (...args) =>
    lsm(path, '--json', 'prefixes', ...args)
      .stdout.trim()
      .split('\n')
      .map(JSON.parse)
      .map(({ kind, prefix, keys }) => `${prefix ?? kind} ${keys}`);
  expect(rowsOf()).toEqual(['at: 5000', 'user: 1', 'u: 1', 'no_separator 5000']);
  expect(rowsOf('at:', '--exact')).toEqual(['no_separator 5000']);
  expect(rowsOf('at:', '--separator', ':').length).toBeGreaterThan(1);
});
