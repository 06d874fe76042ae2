import { Slice } from './slice.js';

/** The low two bits of an entry's tag. */
export const VALUE = 0;
export const TOMBSTONE = 1;
export const WEAK_TOMBSTONE = 2;
export const INDIRECTION = 3;
export const TYPE_MASK = 3;

/** A bit of the tag: the payload starts with an expiry time, six bytes of Unix milliseconds. */
export const EXPIRES = 4;
export const EXPIRY_BYTES = 6;

const TYPE_NAMES = ['Value', 'Tombstone', 'WeakTombstone', 'Indirection'] as const;
export type EntryType = (typeof TYPE_NAMES)[number];

/** One version of one key. Its owner re-aims it, so it holds only until the owner moves on. */
export class Entry {
  readonly key = new Slice();
  /** The expiry time, if any, then the value or the blob pointer. */
  readonly payload = new Slice();
  tag = VALUE;
  seqno = 0;

  get type(): EntryType {
    return TYPE_NAMES[this.tag & TYPE_MASK];
  }

  isTombstone(): boolean {
    return this.tag === TOMBSTONE || this.tag === WEAK_TOMBSTONE;
  }

  isIndirection(): boolean {
    return (this.tag & TYPE_MASK) === INDIRECTION;
  }

  expiresAtMs(): number | undefined {
    if ((this.tag & EXPIRES) === 0) return undefined;
    return this.payload.bytes.readUIntLE(this.payload.start, EXPIRY_BYTES);
  }

  isExpired(nowMs: number): boolean {
    return (this.expiresAtMs() ?? Infinity) <= nowMs;
  }

  /** Aims `target` at the payload past the expiry time. */
  body(target: Slice): Slice {
    const skipped = this.tag & EXPIRES ? EXPIRY_BYTES : 0;
    return target.aim(this.payload, this.payload.start + skipped, this.payload.length - skipped);
  }
}
