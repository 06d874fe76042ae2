import { comparePlaces, type Place, placedRuns, totalsOf } from '../manifest/levels.js';
import type { Manifest } from '../manifest/manifest.js';
import { bitsPerKey } from '../table/bloom-filter.js';
import { sum, type TableMeta } from '../table/table-meta.js';

/** Past these a filter is of no use, or no better than its keys' 32-bit hashes. */
const RATES = { least: 1e-6, most: 0.5 };

/**
 * The false-positive rate for the tables that a job writes to `place`.
 *
 * Monkey gives each run a rate in proportion to its size. For a given memory that makes the sum of
 * the rates least, and a get for an absent key reads that sum in blocks. The rates are scaled so
 * that the tree's filters, this job's included, take what uniform ones would.
 */
export function falsePositiveRate(
  { levels, tuning }: Manifest,
  place: Place | undefined,
  inputs: readonly TableMeta[],
  newEntries: number,
): number {
  if (tuning.filterPolicy !== 'monkey') return tuning.bloomFpr;
  const taken = new Set(inputs);
  const sizes = [newEntries];
  for (const run of placedRuns(levels)) {
    const left =
      totalsOf(run.tables).entries - sum(run.tables, (t) => (taken.has(t) ? t.entries : 0));
    if (place && comparePlaces(run, place) === 0) sizes[0] += left;
    else if (left > 0) sizes.push(left);
  }
  const rateAt = (scale: number, size: number): number =>
    Math.min(RATES.most, Math.max(RATES.least, scale * size));
  const wantedBits = sum(sizes, (size) => size) * bitsPerKey(tuning.bloomFpr);
  let [low, high] = [RATES.least / Math.max(...sizes), 1];
  while (high / low > 1.01) {
    const scale = Math.sqrt(low * high);
    if (sum(sizes, (size) => size * bitsPerKey(rateAt(scale, size))) > wantedBits) low = scale;
    else high = scale;
  }
  return rateAt(high, sizes[0]);
}
