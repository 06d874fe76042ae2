import { Entry } from '../base/entry.js';
import { fromKeyText } from '../base/key-range.js';
import { PAST_ALL_KEYS, type RangeTombstone } from '../base/range-tombstones.js';
import type { Slice } from '../base/slice.js';
import type { SourceCursor } from '../cursor/cursor.js';
import type { Memtable } from './memtable.js';

/** Walks a memtable as it was before `endSeqno`, whatever is added meanwhile. */
export class MemtableCursor implements SourceCursor {
  readonly entry = new Entry();
  private node = 0;

  constructor(
    private readonly memtable: Memtable,
    private readonly endSeqno: number,
    private readonly reverse = false,
  ) {
    memtable.list.link();
  }

  seek(target: Slice | undefined): boolean {
    const { list } = this.memtable;
    return this.settle(this.reverse ? list.lastBefore(target) : list.firstFrom(target));
  }

  next(): boolean {
    return this.settle(this.after(this.node));
  }

  skip(span: RangeTombstone): boolean {
    if (this.memtable.newestPointSeqno > span.seqno) return this.next();
    if (this.reverse) return this.seek(fromKeyText(span.start));
    return span.end !== PAST_ALL_KEYS && this.seek(fromKeyText(span.end));
  }

  /** Moves to the next older version of the current key. Without one, `entry` stays as it is. */
  older(): boolean {
    return this.memtable.load(this.node, this.entry.seqno, this.entry);
  }

  close(): void {}

  private after(node: number): number {
    const { list } = this.memtable;
    return this.reverse ? list.lastBefore(list.aimAtKey(node, this.entry.key)) : list.next(node);
  }

  private settle(node: number): boolean {
    while (node !== 0 && !this.memtable.load(node, this.endSeqno, this.entry)) {
      node = this.after(node);
    }
    this.node = node;
    return node !== 0;
  }
}

/** Each version of `key` from before `endSeqno`, newest first. */
export function* versionsIn(
  memtable: Memtable,
  key: Slice,
  endSeqno = memtable.endSeqno,
): Generator<Entry> {
  const cursor = new MemtableCursor(memtable, endSeqno);
  if (!cursor.seek(key) || cursor.entry.key.compare(key) !== 0) return;
  do yield cursor.entry;
  while (cursor.older());
}
