import type { Entry } from '../base/entry.js';
import { fromKeyText } from '../base/key-range.js';
import type { RangeTombstone } from '../base/range-tombstones.js';
import type { Slice } from '../base/slice.js';
import type { SourceCursor } from '../cursor/cursor.js';
import type { BlockLoader } from './block-loader.js';
import type { BlockReader } from './format-1/block-reader.js';
import { findTable, type Table } from './table.js';
import type { TableStore } from './table-store.js';

/** The blocks after a seek that go through the cache. A longer walk would only flush it. */
const CACHED_BLOCKS = 3;

/** Walks a run of tables as one sequence. */
export class RunCursor implements SourceCursor {
  readonly entry: Entry;
  private readonly loader: BlockLoader;
  private readonly reader: BlockReader;
  private readonly step: number;
  private tableIndex = 0;
  private block = 0;
  private blocksWalked = 0;
  private isClosed = false;

  constructor(
    private readonly store: TableStore,
    private readonly run: readonly Table[],
    private readonly reverse = false,
  ) {
    this.loader = store.borrowLoader();
    this.reader = this.loader.reader;
    this.entry = this.reader.entry;
    this.step = reverse ? -1 : 1;
  }

  seek(target: Slice | undefined): boolean {
    const { run, reverse, reader } = this;
    this.blocksWalked = 0;
    if (target === undefined) return this.enterTable(reverse ? run.length - 1 : 0);
    const tableIndex = findTable(run, target);
    if (tableIndex === run.length || target.compare(run[tableIndex].smallest) <= 0) {
      return this.enterTable(reverse ? tableIndex - 1 : tableIndex);
    }
    this.tableIndex = tableIndex;
    try {
      this.load(run[tableIndex].findBlock(target));
      const isFound = reader.seek(target);
      if (reverse ? reader.previous() : isFound) return true;
    } catch (error) {
      throw this.locate(error);
    }
    return this.enterBlock(this.block + this.step);
  }

  next(): boolean {
    try {
      if (this.reverse ? this.reader.previous() : this.reader.next()) return true;
    } catch (error) {
      throw this.locate(error);
    }
    return this.enterBlock(this.block + this.step);
  }

  skip(span: RangeTombstone): boolean {
    const { meta } = this.run[this.tableIndex];
    if (meta.endSeqno > span.seqno) return this.next();
    if (this.reverse ? span.start > meta.smallest : span.end <= meta.largest) {
      return this.seek(fromKeyText(this.reverse ? span.start : span.end));
    }
    // A later table of the run may be newer than the tombstone, so each one is judged alone.
    let tableIndex = this.tableIndex + this.step;
    while (this.run[tableIndex] && deletesAll(span, this.run[tableIndex])) tableIndex += this.step;
    return this.enterTable(tableIndex);
  }

  close(): void {
    if (!this.isClosed) this.store.returnLoader(this.loader);
    this.isClosed = true;
  }

  private enterTable(tableIndex: number): boolean {
    if (tableIndex < 0 || tableIndex >= this.run.length) return false;
    this.tableIndex = tableIndex;
    return this.enterBlock(this.reverse ? this.run[tableIndex].index().blockCount - 1 : 0);
  }

  private enterBlock(block: number): boolean {
    if (block < 0 || block >= this.run[this.tableIndex].index().blockCount) {
      return this.enterTable(this.tableIndex + this.step);
    }
    try {
      this.load(block);
    } catch (error) {
      throw this.locate(error);
    }
    if (this.reverse) this.reader.moveToEnd();
    return this.next();
  }

  private load(block: number): void {
    this.block = block;
    const blocksAhead = ++this.blocksWalked > CACHED_BLOCKS ? this.blocksWalked * this.step : 0;
    this.loader.load(this.run[this.tableIndex], block, blocksAhead);
  }

  private locate(error: unknown): unknown {
    return this.run[this.tableIndex].locate(error, this.block);
  }
}

function deletesAll(span: RangeTombstone, { meta }: Table): boolean {
  return meta.endSeqno <= span.seqno && span.start <= meta.smallest && meta.largest < span.end;
}
