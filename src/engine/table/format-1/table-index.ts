//   table  = | frame of each block | frame of the index | index offset u48 | stamp |
//   index  = | filter | block count u32 | fence of each block | last key of each block |
//   fence  = | where the block ends in the file u48 | where its last key ends among the keys u32 |

import { ByteBuffer } from '../../base/byte-buffer.js';
import { damaged, locate, Malformed } from '../../base/errors.js';
import { claimedFrameBytes, FRAME_HEADER_BYTES, readFrame } from '../../compression/frame.js';
import { compareBytes, Slice } from '../../base/slice.js';
import { checkStamp, STAMP_BYTES } from '../../base/stamp.js';
import { type File, readExactly } from '../../fs/file-system.js';
import { BloomFilter } from '../bloom-filter.js';

export const FOOTER_BYTES = 6 + STAMP_BYTES;
const FENCE_BYTES = 10;

/** A table's filter and fence pointers, searched in the bytes that the file holds. */
export class TableIndex {
  readonly filter: BloomFilter;
  readonly blockCount: number;
  private readonly fencesStart: number;
  private readonly keysStart: number;

  constructor(
    private readonly content: ByteBuffer,
    /** Where the index lies in the file, which is where the blocks end. */
    readonly offset: number,
    readonly checksum: number,
  ) {
    this.filter = new BloomFilter(content.subarray());
    this.fencesStart = this.filter.sizeBytes + 4;
    if (this.fencesStart > content.length) throw new Malformed('a bad index');
    this.blockCount = content.view.getUint32(this.fencesStart - 4, true);
    this.keysStart = this.fencesStart + this.blockCount * FENCE_BYTES;
    const isWhole =
      this.blockCount > 0 &&
      this.keysStart <= content.length &&
      this.blockStart(this.blockCount) === offset &&
      this.keyStart(this.blockCount) === content.length;
    if (!isWhole) throw new Malformed('a bad index');
  }

  static read(file: File, fileBytes: number): TableIndex {
    const footerOffset = fileBytes - FOOTER_BYTES;
    if (footerOffset < 0) throw damaged(file.path, fileBytes, 'the file is cut short');
    const frame = new ByteBuffer();
    readExactly(file, frame.bytes, FOOTER_BYTES, footerOffset);
    checkStamp(frame.bytes.subarray(6, FOOTER_BYTES), 'table', file.path, footerOffset + 6);
    const offset = frame.bytes.readUIntLE(0, 6);
    const frameBytes = footerOffset - offset;
    if (frameBytes < FRAME_HEADER_BYTES) throw damaged(file.path, footerOffset, 'a bad footer');
    readExactly(file, frame.bytes, FRAME_HEADER_BYTES, offset);
    if (claimedFrameBytes(frame, 0) !== frameBytes) {
      throw damaged(file.path, offset, 'the footer does not lead to an index');
    }
    frame.reset(frameBytes);
    readExactly(file, frame.bytes, frameBytes, offset);
    try {
      const content = new ByteBuffer(0);
      readFrame(frame, 0, frameBytes, content);
      return new TableIndex(content, offset, frame.view.getUint32(0, true));
    } catch (error) {
      throw locate(error, file.path, offset);
    }
  }

  /** Where a block starts in the file. For `blockCount`, where the last one ends. */
  blockStart(block: number): number {
    if (block === 0) return 0;
    const { view } = this.content;
    const at = this.fencesStart + (block - 1) * FENCE_BYTES;
    const high = view.getUint16(at + 4, true);
    return high === 0 ? view.getUint32(at, true) : view.getUint32(at, true) + high * 2 ** 32;
  }

  lastKey(block: number): Slice {
    const start = this.keyStart(block);
    return new Slice().aim(this.content, start, this.keyStart(block + 1) - start);
  }

  /** The first block from `low` up to `high` whose last key is ≥ `key`, or else `high`. */
  findBlock(key: Slice, low = 0, high = this.blockCount | 0): number {
    const { view } = this.content;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const start = this.keyStart(middle);
      const length = this.keyStart(middle + 1) - start;
      if (compareBytes(view, start, length, key.view, key.start, key.length) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private keyStart(block: number): number {
    if (block === 0) return this.keysStart;
    const at = this.fencesStart + block * FENCE_BYTES - 4;
    const start = this.keysStart + this.content.view.getInt32(at, true);
    if (start < this.keysStart || start > this.content.length) throw new Malformed('a bad index');
    return start;
  }
}
