import type { Slice } from './slice.js';

/** A 32-bit hash of a key, for the memtable's index and the Bloom filters. Part of the format. */
export function hashKey({ view, start, length }: Slice): number {
  const end = start + length;
  let hash = Math.imul(length + 1, 0x9e3779b1);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = stir(hash ^ view.getInt32(at, true));
  let tail = 0;
  for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
  return stir(hash ^ tail);
}

/** A bijection in which every input bit reaches every output bit. */
export function stir(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}
