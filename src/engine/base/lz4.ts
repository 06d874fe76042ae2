// The standard LZ4 block format, between buffers that the caller reuses.
//
//   sequence = token | more literal length | literals | distance u16 | more match length
//   token    = literal length (high four bits), match length - 4 (low four); 15 means "more"

import { Malformed } from './errors.js';
import { copyBytes, copyWords, type Memory, sharedLength } from './slice.js';

const MIN_MATCH = 4;
const MAX_DISTANCE = 65_535;
/** The format wants the last five bytes as literals, and no match to start in the last twelve. */
const LAST_LITERALS = 5;
const LAST_MATCH_START = 12;
const HASH_BITS = 12;

// Positions are stored above a base that rises with each call, so the table is never cleared.
const lastSeen = new Int32Array(1 << HASH_BITS);
let base = 1;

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
  if (base + length > 1 << 30) {
    lastSeen.fill(0);
    base = 1;
  }
  const { view } = from;
  const end = start + length;
  const shift = base - start;
  base += length;

  let anchor = start;
  let position = start;
  let misses = 0;
  while (position < end - LAST_MATCH_START) {
    const word = view.getInt32(position, true);
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    let match = lastSeen[slot] - shift;
    lastSeen[slot] = position + shift;
    if (match < start || position - match > MAX_DISTANCE || view.getInt32(match, true) !== word) {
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

/** Fills exactly `rawLength` bytes of `to`, and touches none outside them. */
export function decompress(
  from: Memory,
  position: number,
  end: number,
  to: Memory,
  start: number,
  rawLength: number,
): void {
  const source = from.bytes;
  const target = to.bytes;
  const targetEnd = start + rawLength;
  let at = start;
  while (position < end) {
    const token = source[position++];
    let length = token >> 4;
    if (length === 15) {
      for (let more = 255; more === 255 && position < end; length += more)
        more = source[position++];
    }
    if (position + length > end || at + length > targetEnd) break;
    copyBytes(from, position, to, at, length);
    position += length;
    at += length;
    if (position === end && at === targetEnd) return;
    if (position + 2 > end) break;

    const distance = source[position] | (source[position + 1] << 8);
    position += 2;
    length = (token & 15) + MIN_MATCH;
    if (length === 15 + MIN_MATCH) {
      for (let more = 255; more === 255 && position < end; length += more)
        more = source[position++];
    }
    if (distance === 0 || at - distance < start || at + length > targetEnd) break;
    if (distance >= 4) copyWords(to.view, at - distance, to.view, at, length);
    else for (let i = at; i < at + length; i++) target[i] = target[i - distance];
    at += length;
  }
  throw new Malformed('bad compressed data');
}
