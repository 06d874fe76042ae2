import { ByteBuffer } from '../base/byte-buffer.js';
import { checkFrame, unpackFrame } from '../base/frame.js';
import { KIB } from '../base/limits.js';
import { readExactly } from '../fs/file-system.js';
import { NO_SLOT } from './block-cache.js';
import { BlockReader } from './block-reader.js';
import type { Table } from './table.js';
import type { TableStore } from './table-store.js';

const MAX_READ_AHEAD_BYTES = 64 * KIB;

/** Brings blocks from the cache or the disk before a reader, with buffers of its own. */
export class BlockLoader {
  readonly reader = new BlockReader();
  /** The part of a table's file that was read last. */
  private readonly window = new ByteBuffer();
  private windowTableId = 0;
  private windowOffset = 0;
  private readonly unpacked = new ByteBuffer();
  private pinnedSlot = NO_SLOT;

  constructor(private readonly store: TableStore) {}

  /**
   * Opens a block, which stays in place until the next `load` or `release`. Returns whether it
   * was cached. A walk passes how many blocks it expects to read next: it then reads those
   * ahead, and leaves the cache to others.
   */
  load(table: Table, block: number, blocksAhead = 0): boolean {
    const { cache } = this.store;
    this.release();
    let slot = table.cacheSlots[block];
    const wasCached = slot !== NO_SLOT;
    if (wasCached) {
      cache.markUsed(slot);
      cache.aim(slot, this.reader.block);
    } else {
      slot = this.read(table, block, blocksAhead);
    }
    if (slot !== NO_SLOT) cache.pin((this.pinnedSlot = slot));
    this.reader.open();
    return wasCached;
  }

  release(): void {
    if (this.pinnedSlot !== NO_SLOT) this.store.cache.unpin(this.pinnedSlot);
    this.pinnedSlot = NO_SLOT;
  }

  private read(table: Table, block: number, blocksAhead: number): number {
    const { window, store } = this;
    const index = table.index();
    const offset = index.blockStart(block);
    const frameBytes = index.blockStart(block + 1) - offset;
    const isInWindow =
      table.meta.id === this.windowTableId &&
      offset >= this.windowOffset &&
      offset + frameBytes <= this.windowOffset + window.length;
    if (!isInWindow) {
      const aheadBytes = Math.min(Math.abs(blocksAhead) * frameBytes, MAX_READ_AHEAD_BYTES);
      const start = blocksAhead < 0 ? Math.max(0, offset - aheadBytes) : offset;
      const end = Math.min(index.offset, offset + frameBytes + (blocksAhead > 0 ? aheadBytes : 0));
      this.windowTableId = 0;
      window.reset((end - start) | 0);
      readExactly(store.descriptors.get(table.path), window.bytes, window.length, start);
      this.windowTableId = table.meta.id;
      this.windowOffset = start;
    }
    store.counters.blocksRead++;

    const frameStart = (offset - this.windowOffset) | 0;
    const length = checkFrame(window, frameStart, frameBytes) | 0;
    const slot = blocksAhead === 0 ? store.cache.claim(length) : NO_SLOT;
    const target = this.reader.block;
    if (slot === NO_SLOT) {
      this.unpacked.reset(length);
      target.aim(this.unpacked, 0, length);
    } else {
      store.cache.aim(slot, target);
    }
    unpackFrame(window, frameStart, target, target.start);
    if (slot !== NO_SLOT) store.cache.assign(slot, table.cacheSlots, block);
    return slot;
  }
}
