import { Entry } from '../base/entry.js';
import { firstIndex } from '../base/key-range.js';
import { Slice } from '../base/slice.js';
import type { SourceCursor } from '../cursor/cursor.js';
import type { Memtable } from './memtable.js';

const WARMED_NODES = 32;

/** Walks a memtable that takes no more writes, forward. Sorting is several times faster than linking. */
export class FlushCursor implements SourceCursor {
  readonly entry = new Entry();
  private readonly nodes: Int32Array;
  private position = 0;

  constructor(private readonly memtable: Memtable) {
    this.nodes = memtable.list.sorted();
  }

  get length(): number {
    return this.nodes.length;
  }

  /** About so many of its keys, spread evenly. */
  spreadKeys(count: number): Slice[] {
    const length = Math.min(count, this.nodes.length);
    return Array.from({ length }, (_, i) =>
      this.keyAt(Math.floor((i * this.nodes.length) / length)),
    );
  }

  seek(target: Slice | undefined): boolean {
    this.position = target
      ? firstIndex(0, this.nodes.length, (i) => this.keyAt(i).compare(target) >= 0)
      : 0;
    return this.next();
  }

  next(): boolean {
    const { nodes, memtable } = this;
    while (this.position < nodes.length) {
      if (this.position % WARMED_NODES === 0) {
        memtable.list.warm(
          nodes,
          this.position,
          Math.min(nodes.length, this.position + WARMED_NODES),
        );
      }
      if (memtable.load(nodes[this.position++], memtable.endSeqno, this.entry)) return true;
    }
    return false;
  }

  skip(): boolean {
    return this.next();
  }

  close(): void {}

  keyAt(position: number): Slice {
    return this.memtable.list.aimAtKey(this.nodes[position], new Slice());
  }
}
