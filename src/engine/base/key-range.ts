import { Slice } from './slice.js';

/**
 * A key as a string with one character for each byte. `<` then gives byte order, and the key
 * passes through JSON and to workers as it is. For bookkeeping; hot paths use slices.
 */
export type KeyText = string;

/** The keys with start ≤ key < end. An absent bound is open. */
export interface KeyRange {
  start?: Uint8Array;
  end?: Uint8Array;
}

export function toKeyText(key: Slice): KeyText {
  return key.bytes.toString('latin1', key.start, key.start + key.length);
}

export function fromKeyText(text: KeyText): Slice {
  return Slice.of(Buffer.from(text, 'latin1'));
}

export function compareToKeyText(key: Slice, text: KeyText): number {
  const { bytes, start } = key;
  const length = Math.min(key.length, text.length);
  for (let i = 0; i < length; i++) {
    const difference = bytes[start + i] - text.charCodeAt(i);
    if (difference !== 0) return difference;
  }
  return key.length - text.length;
}

/** The smallest key after `key`. */
export function successor(key: Uint8Array): Buffer {
  const next = Buffer.alloc(key.length + 1);
  next.set(key);
  return next;
}

export function prefixRange(prefix: Uint8Array): KeyRange {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  if (last < 0) return { start: prefix };
  const end = Buffer.from(prefix.subarray(0, last + 1));
  end[last]++;
  return { start: prefix, end };
}

export function intersect(a: KeyRange, b: KeyRange): KeyRange {
  return { start: tighter(a.start, b.start, 1), end: tighter(a.end, b.end, -1) };
}

type Bound = Uint8Array | undefined;

function tighter(a: Bound, b: Bound, sign: number): Bound {
  return a && b ? (Buffer.compare(a, b) * sign > 0 ? a : b) : (a ?? b);
}

/** The first index in [low, high) at which `isPast` holds; it must hold at all later ones too. */
export function firstIndex(low: number, high: number, isPast: (index: number) => boolean): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
