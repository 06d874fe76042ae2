import { Entry } from '../base/entry.js';
import type { SourceCursor } from '../cursor/cursor.js';
import type { Memtable } from './memtable.js';

/** Walks all of a memtable once, from its start. Sorting is several times faster than linking. */
export class FlushCursor implements SourceCursor {
  readonly entry = new Entry();
  private readonly nodes: Int32Array;
  private position = 0;

  constructor(private readonly memtable: Memtable) {
    this.nodes = memtable.list.sorted();
  }

  seek(): boolean {
    return this.next();
  }

  next(): boolean {
    const { nodes, memtable } = this;
    while (this.position < nodes.length) {
      if (memtable.load(nodes[this.position++], memtable.endSeqno, this.entry)) return true;
    }
    return false;
  }

  skip(): boolean {
    return this.next();
  }

  close(): void {}
}
