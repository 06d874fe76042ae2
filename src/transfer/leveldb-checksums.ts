// classic-level reads tables without looking at their checksums, and would hand on damaged bytes.
//
//   table = | block | type u8 | masked CRC-32C of both u32 | block | ... | footer of 48 bytes |

const FOOTER_BYTES = 48;
const MAGIC = 0xdb4775248b80fb57n;
const MASK_DELTA = 0xa282ead8;
/** None, Snappy, and the kinds that forks have added. */
const MAX_BLOCK_TYPE = 7;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  for (let bit = 0; bit < 8; bit++) byte = (byte >>> 1) ^ (byte & 1 ? 0x82f63b78 : 0);
  return byte;
});

/**
 * Whether every block matches its checksum. Blocks lie end to end, so no index is needed: one ends
 * where its checksum follows.
 */
export function isSoundTable(table: Buffer): boolean {
  const end = table.length - FOOTER_BYTES;
  if (end < 0 || table.readBigUInt64LE(table.length - 8) !== MAGIC) return false;
  for (let start = 0, previous = -1; start < end;) {
    let next = blockEnd(table, start, start, end);
    // Once in four billion bytes, a block's own content looks like its end.
    if (next < 0 && previous >= 0) next = blockEnd(table, previous, start - 4, end);
    else previous = start;
    if (next < 0) return false;
    start = next;
  }
  return true;
}

/** The end of the block at `start`, if its type lies at `from` or later; otherwise -1. */
function blockEnd(table: Buffer, start: number, from: number, end: number): number {
  let crc = -1;
  for (let at = start; at + 5 <= end; at++) {
    const byte = table[at];
    crc = CRC_TABLE[(crc ^ byte) & 0xff] ^ (crc >>> 8);
    if (byte > MAX_BLOCK_TYPE || at < from) continue;
    const masked = (((~crc >>> 15) | (~crc << 17)) + MASK_DELTA) | 0;
    if (table.readInt32LE(at + 1) === masked) return at + 5;
  }
  return -1;
}
