import type { KeyRange } from '../base/key-range.js';
import { Slice } from '../base/slice.js';
import { findTable, type Table } from '../table/table.js';
import { sum } from '../table/table-meta.js';
import type { View } from './view.js';

/** About how many blocks a task reads: enough to pay for a trip to a worker. */
const BLOCKS_PER_TASK = 24;

export interface RangePiece extends KeyRange {
  /** Which of the ranges that were asked for this is a piece of. */
  rangeIndex: number;
}

/** Cuts ranges at the block boundaries of the largest run, and groups the pieces evenly. */
export function* splitRanges(view: View, ranges: readonly KeyRange[]): Generator<RangePiece[]> {
  const entries = (run: Table[]): number => sum(run, ({ meta }) => meta.entries);
  const largest = view.runs.reduce((best, run) => (entries(run) > entries(best) ? run : best), []);
  let pieces: RangePiece[] = [];
  let blocks = 0;
  for (const [rangeIndex, range] of ranges.entries()) {
    let { start } = range;
    for (const fence of fencesWithin(largest, range)) {
      if (++blocks < BLOCKS_PER_TASK) continue;
      const end = new Uint8Array(fence.subarray());
      yield [...pieces, { rangeIndex, start, end }];
      [pieces, blocks, start] = [[], 0, end];
    }
    pieces.push({ rangeIndex, start, end: range.end });
    if (++blocks < BLOCKS_PER_TASK) continue;
    yield pieces;
    [pieces, blocks] = [[], 0];
  }
  if (pieces.length > 0) yield pieces;
}

function* fencesWithin(run: Table[], range: KeyRange): Generator<Slice> {
  const start = Slice.of(range.start ?? '');
  const end = range.end && Slice.of(range.end);
  for (let i = findTable(run, start); i < run.length; i++) {
    const index = run[i].index();
    for (let block = index.findBlock(start); block < index.blockCount; block++) {
      const fence = index.lastKey(block);
      if (end && fence.compare(end) >= 0) return;
      yield fence;
    }
  }
}

/** About how many bytes of tables hold a range's keys. */
export function approximateBytes(view: View, { start, end }: KeyRange): number {
  const offsetOf = (table: Table, key: Uint8Array): number =>
    table.index().blockStart(table.index().findBlock(Slice.of(key)));
  return sum(view.runs.flat(), (table) => {
    const bytes =
      (end ? offsetOf(table, end) : table.index().offset) - (start ? offsetOf(table, start) : 0);
    return Math.max(0, bytes);
  });
}
