//   block   = | values offset u32 | restart count u16 | restarts | keys | payloads |
//   restart = | offset among the keys u16 | offset among the payloads u16 |
//   key     = | shared varint | suffix length varint | payload length varint |
//             | seqno length << 4, tag | seqno, 0 to 7 bytes | suffix |
//
// A key shares its first bytes with the key before, except at a restart. Keys lie apart from
// payloads, so a search reads a few cache lines and not the whole block.

import { ByteBuffer } from '../base/byte-buffer.js';
import type { Entry } from '../base/entry.js';
import { sharedLength, Slice } from '../base/slice.js';

/** No block is larger, unless it holds a single entry. */
export const BLOCK_BYTES = 4096;
export const BLOCK_HEADER_BYTES = 6;
export const RESTART_BYTES = 4;
const RESTART_INTERVAL = 16;
const MAX_KEY_OVERHEAD_BYTES = 3 + 3 + 5 + 1 + 7;

export class BlockBuilder {
  /** The key added last. It stays through `finish`. */
  readonly lastKey = new ByteBuffer();
  private readonly head = new ByteBuffer();
  private readonly keys = new ByteBuffer();
  private readonly payloads = new ByteBuffer();
  private readonly finished = new Slice();
  private count = 0;

  get isEmpty(): boolean {
    return this.count === 0;
  }

  hasRoom({ key, payload }: Entry): boolean {
    if (this.count === 0) return true;
    const used = this.head.length + this.keys.length + this.payloads.length;
    return (
      used + RESTART_BYTES + MAX_KEY_OVERHEAD_BYTES + key.length + payload.length <= BLOCK_BYTES
    );
  }

  add({ key, payload, tag, seqno }: Entry): void {
    const { head, keys, payloads, lastKey } = this;
    if (this.count === 0) {
      head.reset(BLOCK_HEADER_BYTES);
      keys.clear();
      payloads.clear();
    }
    const limit = Math.min(key.length, lastKey.length);
    const common = sharedLength(lastKey.view, 0, key.view, key.start, limit);
    lastKey.length = common;
    lastKey.appendRange(key, key.start + common, key.length - common);

    const isRestart = this.count++ % RESTART_INTERVAL === 0;
    if (isRestart) head.appendUint32(keys.length | (payloads.length << 16));
    const shared = isRestart ? 0 : common;
    keys.reserve(MAX_KEY_OVERHEAD_BYTES);
    const { bytes } = keys;
    let at = writeVarint(bytes, keys.length, shared);
    at = writeVarint(bytes, at, key.length - shared);
    at = writeVarint(bytes, at, payload.length);
    const seqnoBytes = writeSeqno(keys.view, at + 1, seqno);
    bytes[at] = (seqnoBytes << 4) | tag;
    keys.length = at + 1 + seqnoBytes;
    keys.appendRange(key, key.start + shared, key.length - shared);
    payloads.appendSlice(payload);
  }

  /** The block's bytes, good until the next `add`. */
  finish(): Slice {
    const { head, keys, payloads } = this;
    head.view.setUint32(0, head.length + keys.length, true);
    head.view.setUint16(4, (head.length - BLOCK_HEADER_BYTES) / RESTART_BYTES, true);
    head.appendRange(keys, 0, keys.length);
    head.appendRange(payloads, 0, payloads.length);
    this.count = 0;
    return this.finished.aim(head, 0, head.length);
  }
}

function writeVarint(bytes: Buffer, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) bytes[at++] = value | 0x80;
  bytes[at] = value;
  return at + 1;
}

/** Writes seven bytes, and returns how many of them count. */
function writeSeqno(view: DataView, at: number, seqno: number): number {
  const low = seqno >>> 0;
  view.setUint32(at, low, true);
  if (low === seqno) return (39 - Math.clz32(low)) >> 3;
  const high = Math.floor(seqno / 2 ** 32);
  view.setUint16(at + 4, high, true);
  view.setUint8(at + 6, high >>> 16);
  return 4 + ((39 - Math.clz32(high)) >> 3);
}
