import { ByteBuffer } from '../base/byte-buffer.js';
import type { Entry } from '../base/entry.js';
import { Malformed } from '../base/errors.js';
import { checkFrame, startUnpacking, unpackFrame } from '../compression/frame.js';
import { KIB } from '../base/limits.js';
import type { Decompressor } from '../compression/lz4.js';
import type { Slice } from '../base/slice.js';
import { readExactly } from '../fs/file-system.js';
import { BLOCK_HEADER_BYTES } from './block-builder.js';
import { NO_SLOT } from './block-cache.js';
import { BlockReader } from './format-1/block-reader.js';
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
  private frameStart = 0;
  private readonly unpacked = new ByteBuffer();
  private pinnedSlot = NO_SLOT;

  constructor(private readonly store: TableStore) {}

  /**
   * Opens a block, which stays in place until the next call. A walk passes how many blocks it
   * expects to read next: it then reads those ahead, and leaves the cache to others.
   */
  load(table: Table, block: number, blocksAhead = 0): void {
    const { cache } = this.store;
    const target = this.reader.block;
    this.release();
    let slot = table.cacheSlots[block];
    if (slot !== NO_SLOT) {
      cache.markUsed(slot);
      cache.aim(slot, target);
    } else {
      const length = this.fetch(table, block, blocksAhead);
      if (blocksAhead === 0) slot = cache.claim(length);
      if (slot === NO_SLOT) this.aimAtOwnBuffer(length);
      else cache.aim(slot, target);
      unpackFrame(this.window, this.frameStart, target, target.start);
      if (slot !== NO_SLOT) cache.assign(slot, table.cacheSlots, block);
    }
    if (slot !== NO_SLOT) cache.pin((this.pinnedSlot = slot));
    this.reader.open();
  }

  /** The entry for `key` in a block. A block that the cache does not want is unpacked only that far. */
  find(table: Table, block: number, key: Slice): Entry | undefined {
    const { reader } = this;
    let rest: Decompressor | undefined;
    if (table.cacheSlots[block] !== NO_SLOT || this.store.cache.admits()) {
      this.load(table, block);
    } else {
      const target = this.aimAtOwnBuffer(this.fetch(table, block, 0));
      rest = startUnpacking(this.window, this.frameStart, target, 0);
      rest?.advance(BLOCK_HEADER_BYTES);
      reader.open();
      rest?.advance(reader.keysEnd);
    }
    const { entry } = reader;
    if (!reader.seek(key) || entry.key.compare(key) !== 0) return undefined;
    rest?.advance(entry.payload.start + entry.payload.length);
    return entry;
  }

  release(): void {
    if (this.pinnedSlot !== NO_SLOT) this.store.cache.unpin(this.pinnedSlot);
    this.pinnedSlot = NO_SLOT;
  }

  private aimAtOwnBuffer(length: number): Slice {
    this.unpacked.reset(length);
    return this.reader.block.aim(this.unpacked, 0, length);
  }

  /** Brings a block's frame into the window and checks it. Returns the block's length. */
  private fetch(table: Table, block: number, blocksAhead: number): number {
    const { window, store } = this;
    const index = table.index();
    const offset = index.blockStart(block);
    const frameBytes = index.blockStart(block + 1) - offset;
    if (frameBytes <= 0 || offset + frameBytes > index.offset) throw new Malformed('a bad index');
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

    this.frameStart = (offset - this.windowOffset) | 0;
    return checkFrame(window, this.frameStart, frameBytes) | 0;
  }
}
