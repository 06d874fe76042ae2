import type { Entry } from '../base/entry.js';
import type { RangeTombstone, RangeTombstones } from '../base/range-tombstones.js';
import type { Slice } from '../base/slice.js';
import type { Cursor, SourceCursor } from './cursor.js';

/** Hides the entries of `source` that range tombstones delete. */
export function masked(source: SourceCursor, masks: readonly RangeTombstones[]): Cursor {
  return masks.length === 0 ? source : new MaskedCursor(source, masks);
}

/** The tombstone that deletes this version of `key`. */
export function maskOver(
  masks: readonly RangeTombstones[],
  key: Slice,
  seqno: number,
): RangeTombstone | undefined {
  for (const mask of masks) {
    const span = mask.covering(key);
    if (span && span.seqno > seqno) return span;
  }
  return undefined;
}

class MaskedCursor implements Cursor {
  readonly entry: Entry;

  constructor(
    private readonly source: SourceCursor,
    private readonly masks: readonly RangeTombstones[],
  ) {
    this.entry = source.entry;
  }

  seek(target: Slice | undefined): boolean {
    return this.source.seek(target) && this.settle();
  }

  next(): boolean {
    return this.source.next() && this.settle();
  }

  close(): void {
    this.source.close();
  }

  private settle(): boolean {
    for (;;) {
      const span = maskOver(this.masks, this.entry.key, this.entry.seqno);
      if (!span) return true;
      if (!this.source.skip(span)) return false;
    }
  }
}
