import { Slice } from './slice.js';
import { shortVarintAt } from './varint.js';

/** The low two bits of an entry's tag. */
export const VALUE = 0;
export const TOMBSTONE = 1;
export const WEAK_TOMBSTONE = 2;
export const INDIRECTION = 3;
export const TYPE_MASK = 3;

/** A bit of the tag: the payload starts with an expiry time, six bytes of Unix milliseconds. */
export const EXPIRES = 4;
export const EXPIRY_BYTES = 6;

/** A bit of the tag, in tables only: the value is compressed against the table's dictionary. */
export const PACKED = 8;

/** What an entry needs of its table's dictionary. */
export interface ValueDictionary {
  readonly id: number;
  readonly checksum: number;
  /** Re-aims `target` from a packed value at the value itself, which is good until the next call. */
  unpack(target: Slice): Slice;
}

const TYPE_NAMES = ['Value', 'Tombstone', 'WeakTombstone', 'Indirection'] as const;
export type EntryType = (typeof TYPE_NAMES)[number];

/** One version of one key. Its owner re-aims it, so it holds only until the owner moves on. */
export class Entry {
  readonly key = new Slice();
  /** The expiry time, if any, then the value or the blob pointer. */
  readonly payload = new Slice();
  tag = VALUE;
  seqno = 0;
  /** That of the table that it comes from. */
  dictionary: ValueDictionary | undefined = undefined;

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

  /** The payload's length, were it not packed. */
  rawPayloadBytes(): number {
    const { payload, tag } = this;
    if ((tag & PACKED) === 0) return payload.length;
    const skipped = tag & EXPIRES ? EXPIRY_BYTES : 0;
    return skipped + shortVarintAt(payload.bytes, payload.start + skipped);
  }

  /** Aims `target` at the value or the blob pointer. Good until this thread's next read. */
  body(target: Slice): Slice {
    const { payload, tag, dictionary } = this;
    const skipped = tag & EXPIRES ? EXPIRY_BYTES : 0;
    target.aim(payload, payload.start + skipped, payload.length - skipped);
    return tag & PACKED && dictionary ? dictionary.unpack(target) : target;
  }
}
