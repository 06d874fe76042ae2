//   filter = | line count u32 | bytes a line u8 | probes u8 | lines |
//
// All of a key's bits lie in one line of at most 64 bytes, so a look-up costs one cache miss.

import type { ByteBuffer } from '../base/byte-buffer.js';
import { Malformed } from '../base/errors.js';

const HEADER_BYTES = 6;
const MAX_LINE_BYTES = 64;
const MAX_PROBES = 24;

export class BloomFilter {
  readonly sizeBytes: number;
  private readonly lineCount: number;
  private readonly lineBytes: number;
  private readonly probes: number;

  /** Over bytes that start with a filter. */
  constructor(private readonly bytes: Buffer) {
    if (bytes.length < HEADER_BYTES) throw new Malformed('a bad filter');
    this.lineCount = bytes.readUInt32LE(0);
    this.lineBytes = bytes[4];
    this.probes = bytes[5];
    this.sizeBytes = HEADER_BYTES + this.lineCount * this.lineBytes;
    if (this.sizeBytes === HEADER_BYTES || this.sizeBytes > bytes.length) {
      throw new Malformed('a bad filter');
    }
  }

  /** Appends a filter for the keys with these hashes. */
  static build(out: ByteBuffer, hashes: ByteBuffer, falsePositiveRate: number): void {
    const probes = Math.min(MAX_PROBES, Math.max(1, Math.round(-Math.log2(falsePositiveRate))));
    const classicBitsPerKey = -probes / Math.log(1 - falsePositiveRate ** (1 / probes));
    // Lines fill unevenly, which costs more the more probes there are.
    const bitsPerKey = classicBitsPerKey * (1 + 0.0008 * probes ** 2);
    const totalBytes = Math.max(1, Math.round(((hashes.length / 4) * bitsPerKey) / 8));
    const lineCount = Math.ceil(totalBytes / MAX_LINE_BYTES);
    const lineBytes = Math.round(totalBytes / lineCount);

    const start = out.length;
    out.appendUint32(lineCount);
    out.appendByte(lineBytes);
    out.appendByte(probes);
    out.reserve(lineCount * lineBytes);
    out.bytes.fill(0, out.length, (out.length += lineCount * lineBytes));
    const filter = new BloomFilter(out.bytes.subarray(start));
    for (let at = 0; at < hashes.length; at += 4) filter.add(hashes.view.getInt32(at, true));
  }

  mayContain(hash: number): boolean {
    const line = this.lineOf(hash);
    for (let i = 0; i < this.probes; i++) {
      hash = nextProbe(hash);
      const bit = ((hash >>> 16) * this.lineBytes) >>> 13;
      if ((this.bytes[line + (bit >> 3)] & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }

  private add(hash: number): void {
    const line = this.lineOf(hash);
    for (let i = 0; i < this.probes; i++) {
      hash = nextProbe(hash);
      const bit = ((hash >>> 16) * this.lineBytes) >>> 13;
      this.bytes[line + (bit >> 3)] |= 1 << (bit & 7);
    }
  }

  private lineOf(hash: number): number {
    return HEADER_BYTES + (((hash >>> 0) * 2 ** -32 * this.lineCount) | 0) * this.lineBytes;
  }
}

function nextProbe(hash: number): number {
  return (Math.imul(hash, 0x9e3779b9) + 0x7f4a7c15) | 0;
}
