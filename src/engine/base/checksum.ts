import { KIB } from './limits.js';

const POLYNOMIAL = 0xedb88320;

/** Loading zlib takes longer than summing this much here, and most commands end sooner. */
let bytesUntilZlib = 128 * KIB;
let zlibCrc32: ((bytes: Buffer, seed: number) => number) | undefined;
let table: Int32Array | undefined;

/** CRC-32 of a range. A `seed` ties the result to something outside the range. */
export function checksum(bytes: Buffer, start: number, end: number, seed = 0): number {
  if (zlibCrc32 === undefined) {
    if ((bytesUntilZlib -= end - start) > 0) return crc32(bytes.subarray(start, end), seed);
    zlibCrc32 = process.getBuiltinModule('node:zlib').crc32;
  }
  return zlibCrc32(bytes.subarray(start, end), seed);
}

/** Gives what zlib's does. */
function crc32(bytes: Buffer, seed: number): number {
  const remainders = (table ??= makeTable());
  let crc = ~seed;
  for (let at = 0, end = bytes.length; at < end; at++) {
    crc = remainders[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

function makeTable(): Int32Array {
  const remainders = new Int32Array(256);
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
    remainders[byte] = crc;
  }
  return remainders;
}
