const { crc32 } = process.getBuiltinModule('node:zlib');

/** CRC-32 of a range. A `seed` ties the result to something outside the range. */
export function checksum(bytes: Buffer, start: number, end: number, seed = 0): number {
  return crc32(bytes.subarray(start, end), seed);
}
