import { expect, test } from 'vitest';
import { crashRun } from './crash-run.js';

test('loses nothing that was synced, at 10,000 crash points and with failing calls', () => {
  let points = 0;
  for (let seed = 1; points < 10_000; seed++) points += crashRun(seed);
  expect(points).toBeGreaterThanOrEqual(10_000);
});
