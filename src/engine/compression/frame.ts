// A frame is the checksummed, perhaps compressed, unit of tables, blob files and the manifest.
//
//   | checksum u32 | stored length u32 | raw length u32 | stored bytes |
//
// The checksum covers all that follows it. The bytes are LZ4 when the two lengths differ.

import type { ByteBuffer } from '../base/byte-buffer.js';
import { checksum } from '../base/checksum.js';
import { Malformed } from '../base/errors.js';
import { compress, compressedBound, Decompressor } from './lz4.js';
import { copyBytes, type Memory, type Slice } from '../base/slice.js';

export const FRAME_HEADER_BYTES = 12;
/** LZ4 cannot expand by more than this, which bounds what a frame can make us allocate. */
const MAX_EXPANSION = 255;
const MAX_CONTENT_BYTES = 2 ** 31 - 1;

export function appendFrame(out: ByteBuffer, content: Slice, tryCompression: boolean): void {
  const { start, length } = content;
  out.reserve(FRAME_HEADER_BYTES + compressedBound(length));
  const frameStart = out.length;
  const at = frameStart + FRAME_HEADER_BYTES;
  let storedLength = tryCompression ? compress(content, start, length, out, at) - at : length;
  // A saving of under an eighth does not pay for decompressing on every read.
  if (storedLength >= length - (length >> 3)) {
    storedLength = length;
    copyBytes(content, start, out, at, length);
  }
  out.length = at + storedLength;
  out.view.setUint32(frameStart + 4, storedLength, true);
  out.view.setUint32(frameStart + 8, length, true);
  out.view.setUint32(frameStart, checksum(out.bytes, frameStart + 4, out.length), true);
}

/** The size that a frame's header claims for it. Nothing is checked yet. */
export function claimedFrameBytes({ view }: Memory, start: number): number {
  return FRAME_HEADER_BYTES + view.getUint32(start + 4, true);
}

/** Checks the frame that fills `frameBytes`, and returns the length of its content. */
export function checkFrame(from: Memory, start: number, frameBytes: number): number {
  if (
    frameBytes < FRAME_HEADER_BYTES ||
    claimedFrameBytes(from, start) !== frameBytes ||
    from.view.getUint32(start, true) !== checksum(from.bytes, start + 4, start + frameBytes)
  ) {
    throw new Malformed('checksum mismatch');
  }
  const rawLength = from.view.getUint32(start + 8, true);
  if (rawLength > Math.min(frameBytes * MAX_EXPANSION, MAX_CONTENT_BYTES)) {
    throw new Malformed('impossible length');
  }
  return rawLength;
}

const decompressor = new Decompressor();

/** Writes a checked frame's content to `to`. */
export function unpackFrame(from: Memory, start: number, to: Memory, at: number): void {
  startUnpacking(from, start, to, at)?.advance(MAX_CONTENT_BYTES);
}

/** As `unpackFrame`, but compressed content is left to the caller to `advance` through. */
export function startUnpacking(
  from: Memory,
  start: number,
  to: Memory,
  at: number,
): Decompressor | undefined {
  const storedLength = from.view.getInt32(start + 4, true);
  const rawLength = from.view.getInt32(start + 8, true);
  const stored = start + FRAME_HEADER_BYTES;
  if (storedLength === rawLength) return void copyBytes(from, stored, to, at, rawLength);
  decompressor.start(from, stored, storedLength, to, at, rawLength);
  return decompressor;
}

/** Checks a frame and replaces the content of `to` with the frame's. */
export function readFrame(from: Memory, start: number, frameBytes: number, to: ByteBuffer): void {
  to.reset(checkFrame(from, start, frameBytes));
  unpackFrame(from, start, to, 0);
}
