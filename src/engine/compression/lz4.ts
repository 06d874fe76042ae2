// The standard LZ4 block format, between buffers that the caller reuses.
//
//   sequence = token | more literal length | literals | distance u16 | more match length
//   token    = literal length (high four bits), match length - 4 (low four); 15 means "more"

import { Malformed } from '../base/errors.js';
import { copyBytes, copyWords, type Memory, sharedLength, Slice } from '../base/slice.js';

const MIN_MATCH = 4;
const MAX_DISTANCE = 65_535;
/** The format wants the last five bytes as literals, and no match to start in the last twelve. */
const LAST_LITERALS = 5;
const LAST_MATCH_START = 12;
const HASH_BITS = 12;

const positions = new Int32Array(1 << HASH_BITS);

export function compressedBound(length: number): number {
  return length + Math.ceil(length / 255) + 16;
}

/** Compresses into `to`, which has room for `compressedBound(length)`. Returns where it ended. */
export function compress(
  from: Memory,
  start: number,
  length: number,
  to: Memory,
  at: number,
): number {
  const { view } = from;
  const end = start + length;
  // Every slot holds a real position, so the search has one branch, and that one is predictable.
  const lastSeen = positions.fill(start);
  let anchor = start;
  let position = start + 1;
  let misses = 0;
  while (position < end - LAST_MATCH_START) {
    const word = view.getInt32(position, true);
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    let match = lastSeen[slot];
    lastSeen[slot] = position;
    if (view.getInt32(match, true) !== word || position - match > MAX_DISTANCE) {
      // The stride grows over data that does not repeat.
      position += 1 + (misses++ >> 5);
      continue;
    }
    const limit = end - LAST_LITERALS - position - MIN_MATCH;
    const matchEnd =
      position +
      MIN_MATCH +
      sharedLength(view, match + MIN_MATCH, view, position + MIN_MATCH, limit);
    while (
      position > anchor &&
      match > start &&
      from.bytes[position - 1] === from.bytes[match - 1]
    ) {
      position--;
      match--;
    }
    const extra = matchEnd - position - MIN_MATCH;
    at = writeLiterals(from, anchor, position - anchor, to, at, extra < 15 ? extra : 15);
    to.view.setUint16(at, position - match, true);
    at = extra < 15 ? at + 2 : writeLength(to.bytes, at + 2, extra - 15);
    anchor = position = matchEnd;
    misses = 0;
  }
  return writeLiterals(from, anchor, end - anchor, to, at, 0);
}

function writeLiterals(
  from: Memory,
  start: number,
  length: number,
  to: Memory,
  at: number,
  matchBits: number,
): number {
  to.bytes[at++] = ((length < 15 ? length : 15) << 4) | matchBits;
  if (length >= 15) at = writeLength(to.bytes, at, length - 15);
  copyBytes(from, start, to, at, length);
  return at + length;
}

function writeLength(bytes: Buffer, at: number, length: number): number {
  for (; length >= 255; length -= 255) bytes[at++] = 255;
  bytes[at] = length;
  return at + 1;
}

/** Unpacks one block, in as many steps as its reader likes. It touches no byte outside its place. */
export class Decompressor {
  private readonly input = new Slice();
  private readonly output = new Slice();
  private position = 0;
  private at = 0;

  start(
    from: Memory,
    position: number,
    length: number,
    to: Memory,
    at: number,
    rawLength: number,
  ): void {
    this.input.aim(from, (this.position = position), length);
    this.output.aim(to, (this.at = at), rawLength);
  }

  /** Goes on until at least `wantedBytes` are there, or all of them. */
  advance(wantedBytes: number): void {
    const { input, output } = this;
    const { bytes: source, view: from } = input;
    const { start, view: to } = output;
    const end = input.start + input.length;
    const targetEnd = start + output.length;
    const enough = wantedBytes < output.length ? start + wantedBytes : targetEnd + 1;
    let { position, at } = this;
    while (position < end && at < enough) {
      const token = source[position++];
      let length = token >> 4;
      if (length === 15) {
        for (let more = 255; more === 255 && position < end; length += more) {
          more = source[position++];
        }
      }
      if (position + length > end || at + length > targetEnd) throw malformed();
      copyBytes(input, position, output, at, length);
      position += length;
      at += length;
      if (position + 2 > end) break;

      const distance = from.getUint16(position, true);
      position += 2;
      length = (token & 15) + MIN_MATCH;
      if (length === 15 + MIN_MATCH) {
        for (let more = 255; more === 255 && position < end; length += more) {
          more = source[position++];
        }
      }
      if (distance === 0 || at - distance < start || at + length > targetEnd) throw malformed();
      if (distance < 4) {
        for (let i = at; i < at + length; i++) to.setUint8(i, to.getUint8(i - distance));
      } else if (distance >= length && length >= 256) {
        output.bytes.copyWithin(at, at - distance, at - distance + length);
      } else copyWords(to, at - distance, to, at, length);
      at += length;
    }
    if (at < enough && (position !== end || at !== targetEnd)) throw malformed();
    this.position = position;
    this.at = at;
  }
}

function malformed(): Malformed {
  return new Malformed('bad compressed data');
}
