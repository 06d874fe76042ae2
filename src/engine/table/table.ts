import type { Entry } from '../base/entry.js';
import { damaged, locate, type LsmError } from '../base/errors.js';
import { fromKeyText } from '../base/key-range.js';
import { sharedLength, type Slice } from '../base/slice.js';
import { NO_SLOT } from './block-cache.js';
import { FenceHeads } from './fence-heads.js';
import { TableIndex } from './format-1/table-index.js';
import type { TableMeta } from './table-meta.js';
import type { TableStore } from './table-store.js';

/** How a look-up in one table was settled. */
export type Probe = 'key range' | 'filter' | 'cache' | 'block';

const NO_SLOTS = new Int32Array(0);
/** A table that is hardly read does not repay the making of its FenceHeads. */
const SEARCHES_BEFORE_HEADS = 32;

/** One table, for reading. Nothing is read from its file until it is first needed. */
export class Table {
  readonly smallest: Slice;
  readonly largest: Slice;
  /** For each block, where the cache holds it. */
  cacheSlots = NO_SLOTS;
  /** What settled the latest `get`. */
  lastProbe: Probe = 'key range';
  private heads: FenceHeads | undefined = undefined;
  private searches = 0;
  private loadedIndex: TableIndex | undefined = undefined;

  constructor(
    readonly meta: TableMeta,
    readonly path: string,
    private readonly store: TableStore,
  ) {
    this.smallest = fromKeyText(meta.smallest);
    this.largest = fromKeyText(meta.largest);
  }

  index(): TableIndex {
    return this.loadedIndex ?? this.loadIndex();
  }

  /** The block for a key within the table's range. */
  findBlock(key: Slice): number {
    if (this.heads) return this.heads.findBlock(key);
    const { smallest, largest } = this;
    if (++this.searches > SEARCHES_BEFORE_HEADS) {
      const limit = Math.min(smallest.length, largest.length);
      this.heads = new FenceHeads(
        this.index(),
        sharedLength(smallest.view, 0, largest.view, 0, limit),
      );
    }
    return this.index().findBlock(key);
  }

  /** The entry for `key`, good until the next `get` on any table of the store. */
  get(key: Slice, hash: number): Entry | undefined {
    if (key.compare(this.smallest) < 0 || key.compare(this.largest) > 0) {
      this.lastProbe = 'key range';
      return undefined;
    }
    const { counters, pointLoader } = this.store;
    const index = this.index();
    if (!index.filter.mayContain(hash)) {
      counters.filterRejections++;
      this.lastProbe = 'filter';
      return undefined;
    }
    counters.blockSearches++;
    let block = index.blockCount;
    try {
      block = this.findBlock(key);
      this.lastProbe = this.cacheSlots[block] === NO_SLOT ? 'block' : 'cache';
      const entry = pointLoader.find(this, block, key);
      if (entry) return entry;
    } catch (error) {
      throw this.locate(error, block);
    }
    counters.filterFalsePositives++;
    return undefined;
  }

  /** Whether the table may hold `key`, as far as its filter tells. */
  mayHold(key: Slice, hash: number): boolean {
    const isInRange = key.compare(this.smallest) >= 0 && key.compare(this.largest) <= 0;
    return isInRange && this.index().filter.mayContain(hash);
  }

  /** Gives a decoder's complaint the place of the block that it met. */
  locate(error: unknown, block: number): unknown {
    return locate(error, this.path, this.loadedIndex?.blockStart(block) ?? 0);
  }

  private loadIndex(): TableIndex {
    const index = TableIndex.read(this.store.descriptors.get(this.path), this.meta.fileBytes);
    if (index.checksum !== this.meta.checksum) throw wrongTable(this.path, index.offset);
    this.cacheSlots = new Int32Array(index.blockCount);
    return (this.loadedIndex = index);
  }
}

export function wrongTable(path: string, indexOffset: number): LsmError {
  return damaged(path, indexOffset, 'it is not the table that the manifest names');
}

/** The index of the first table of a run whose keys reach `key`, or the run's length. */
export function findTable(run: readonly Table[], key: Slice): number {
  let low = 0;
  let high = run.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (run[middle].largest.compare(key) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
