import type { Slice } from '../base/slice.js';
import type { TableIndex } from './format-1/table-index.js';

const HEAD_BYTES = 6;

/**
 * The first bytes of each fence key past what all of a table's keys share, as numbers side by
 * side. Searching these misses the processor's cache, and its branch predictor, far less often.
 */
export class FenceHeads {
  private readonly heads: Float64Array;

  constructor(
    private readonly index: TableIndex,
    private readonly sharedBytes: number,
  ) {
    this.heads = new Float64Array(index.blockCount).map((_, block) =>
      this.headOf(index.lastKey(block)),
    );
  }

  /** As the index's own, for a key within the table's range. */
  findBlock(key: Slice): number {
    const head = this.headOf(key);
    const first = this.firstFrom(head);
    const isTie = first < this.heads.length && this.heads[first] === head;
    return isTie ? this.index.findBlock(key, first, this.firstFrom(head + 1)) : first;
  }

  private firstFrom(head: number): number {
    const { heads } = this;
    let low = 0;
    for (let count = heads.length; count > 1; count -= count >> 1) {
      low += (count >> 1) & -Number(heads[low + (count >> 1) - 1] < head);
    }
    return low + Number(heads[low] < head);
  }

  private headOf({ bytes, start, length }: Slice): number {
    let head = 0;
    for (let i = this.sharedBytes; i < this.sharedBytes + HEAD_BYTES; i++) {
      head = head * 256 + (i < length ? bytes[start + i] : 0);
    }
    return head;
  }
}
