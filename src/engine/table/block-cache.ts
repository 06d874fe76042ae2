import { ByteBuffer } from '../base/byte-buffer.js';
import type { Slice } from '../base/slice.js';
import { BLOCK_BYTES } from './block-builder.js';

export const NO_SLOT = 0;
/** A slab holds 1 MiB. Slabs are allocated as they are needed. */
const SLAB_SHIFT = 8;
const SLAB_SLOTS = 1 << SLAB_SHIFT;
/** A prime, so that no short cycle of reads always misses the same block. */
const MISSES_PER_ADMISSION = 13;
const USED = 1;
const PIN = 2;

/**
 * Decompressed blocks in equal slots, evicted by the clock algorithm. There is no look-up:
 * each table keeps the slot of each of its blocks in an array, which eviction clears.
 */
export class BlockCache {
  private readonly capacity: number;
  private readonly slabs: ByteBuffer[] = [];
  // By slot. Slot 0 is never handed out, so that a new table's zeroed array means "not cached".
  private readonly owners: (Int32Array | undefined)[] = [undefined];
  private readonly blocks: Int32Array;
  private readonly lengths: Uint16Array;
  /** The USED bit, and above it the number of pins. */
  private readonly states: Int32Array;
  private hand = 0;
  private misses = 0;

  constructor(capacityBytes: number) {
    this.capacity = Math.floor(capacityBytes / BLOCK_BYTES);
    this.blocks = new Int32Array(this.capacity);
    this.lengths = new Uint16Array(this.capacity);
    this.states = new Int32Array(this.capacity);
  }

  /** Aims `target` at the block in a slot. */
  aim(slot: number, target: Slice): void {
    const start = (slot & (SLAB_SLOTS - 1)) * BLOCK_BYTES;
    target.aim(this.slabs[slot >> SLAB_SHIFT], start, this.lengths[slot]);
  }

  markUsed(slot: number): void {
    this.states[slot] |= USED;
  }

  /** A pinned slot is not evicted. */
  pin(slot: number): void {
    this.states[slot] += PIN;
  }

  unpin(slot: number): void {
    this.states[slot] -= PIN;
  }

  /** Whether a get should cache the block that it missed. A hot block soon has another chance. */
  admits(): boolean {
    return this.owners.length < this.capacity || ++this.misses % MISSES_PER_ADMISSION === 0;
  }

  /** Frees a slot for a block of `length` bytes. NO_SLOT if it is too large or all are pinned. */
  claim(length: number): number {
    if (length > BLOCK_BYTES) return NO_SLOT;
    const slot = this.owners.length < this.capacity ? this.grow() : this.evict();
    if (slot !== NO_SLOT) this.lengths[slot] = length;
    return slot;
  }

  /** Records that a claimed slot now holds a block. */
  assign(slot: number, owner: Int32Array, block: number): void {
    this.owners[slot] = owner;
    this.blocks[slot] = block;
    owner[block] = slot;
  }

  private grow(): number {
    const slot = this.owners.push(undefined) - 1;
    if (slot >> SLAB_SHIFT === this.slabs.length) {
      this.slabs.push(new ByteBuffer(Math.min(SLAB_SLOTS, this.capacity) * BLOCK_BYTES));
    }
    return slot;
  }

  private evict(): number {
    const { states, capacity } = this;
    for (let step = 2; step < 2 * capacity; step++) {
      const slot = (this.hand = this.hand + 1 < capacity ? this.hand + 1 : 1);
      if (states[slot] === 0) {
        const owner = this.owners[slot];
        if (owner) owner[this.blocks[slot]] = NO_SLOT;
        this.owners[slot] = undefined;
        return slot;
      }
      states[slot] &= ~USED;
    }
    return NO_SLOT;
  }
}
