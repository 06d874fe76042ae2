import { expect, test } from 'vitest';
import { lsm, LsmTree, padded } from '../support/built.js';
import { newTreePath } from '../support/folders.js';

test('the estimate for a large tree finds large groups behind many small ones', () => {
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
});
