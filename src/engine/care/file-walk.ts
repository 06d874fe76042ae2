// Reads tables and blob files frame by frame, trusting neither them nor the manifest.

import { ByteBuffer } from '../base/byte-buffer.js';
import { damaged, hasCode, locate, LsmError } from '../base/errors.js';
import { claimedFrameBytes, FRAME_HEADER_BYTES, readFrame } from '../compression/frame.js';
import { Slice } from '../base/slice.js';
import { checkStamp, STAMP_BYTES } from '../base/stamp.js';
import type { DescriptorCache } from '../fs/descriptor-cache.js';
import { readExactly } from '../fs/file-system.js';
import { BlockReader } from '../table/format-1/block-reader.js';
import { FOOTER_BYTES, TableIndex } from '../table/format-1/table-index.js';

export interface Damage {
  damage: LsmError;
}

interface Frame {
  offset: number;
  frameBytes: number;
  /** Good until the walk goes on. */
  content: Slice;
}

export interface Block extends Frame {
  /** Stands before the first entry. All entries are known to decode. */
  reader: BlockReader;
}

/** Runs `read`, and returns damage or a failed read where it would have thrown that. */
export function orDamage<T>(read: () => T): T | Damage {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'LSM_DAMAGED') || hasCode(error, 'LSM_IO')) return { damage: error };
    throw error;
  }
}

export function isDamage(value: unknown): value is Damage {
  return (value as Partial<Damage> | undefined)?.damage instanceof LsmError;
}

export class FileWalk {
  readonly sizeBytes: number;
  private readonly stored = new ByteBuffer();
  private readonly content = new ByteBuffer();

  constructor(
    private readonly descriptors: DescriptorCache,
    readonly path: string,
  ) {
    this.sizeBytes = descriptors.get(path).size();
  }

  tableIndex(): TableIndex | Damage {
    return orDamage(() => TableIndex.read(this.descriptors.get(this.path), this.sizeBytes));
  }

  /** A table's blocks. Without an index, each one's header leads to the next. */
  *blocks(index: TableIndex | Damage): Generator<Block | Damage> {
    const reader = new BlockReader();
    for (const frame of isDamage(index) ? this.frames(0) : this.indexedFrames(index)) {
      if (isDamage(frame)) yield frame;
      // The frame before the footer is the index.
      else if (frame.offset + frame.frameBytes >= this.sizeBytes - FOOTER_BYTES) return;
      else yield orDamage(() => ({ ...frame, reader: this.decode(frame, reader) }));
    }
  }

  /** A blob file's keys, each with its value's frame. */
  *blobs(): Generator<(Frame & { key: Buffer | undefined }) | Damage> {
    const stamp = orDamage(() => checkStamp(this.read(0, STAMP_BYTES).bytes, 'blob', this.path, 0));
    if (isDamage(stamp)) yield stamp;
    let key: Buffer | undefined;
    let isValue = false;
    for (const frame of this.frames(STAMP_BYTES)) {
      if (isDamage(frame)) yield frame;
      else if (isValue) yield { ...frame, key };
      key = isDamage(frame) || isValue ? undefined : frame.content.copy();
      isValue = !isValue;
    }
  }

  private *indexedFrames(index: TableIndex): Generator<Frame | Damage> {
    for (let block = 0; block < index.blockCount; block++) {
      const offset = index.blockStart(block);
      yield orDamage(() => this.frame(offset, index.blockStart(block + 1) - offset));
    }
  }

  /** Stops at a second bad frame in a row: the first one's length was probably the damage. */
  private *frames(offset: number): Generator<Frame | Damage> {
    for (let wasBad = false; offset < this.sizeBytes;) {
      const start = offset;
      offset = Infinity;
      const frame = orDamage(() => {
        offset = start + claimedFrameBytes(this.read(start, FRAME_HEADER_BYTES), 0);
        return this.frame(start, offset - start);
      });
      if (wasBad && isDamage(frame)) return;
      wasBad = isDamage(frame);
      yield frame;
    }
  }

  private frame(offset: number, frameBytes: number): Frame {
    try {
      readFrame(this.read(offset, frameBytes), 0, frameBytes, this.content);
    } catch (error) {
      throw locate(error, this.path, offset);
    }
    return { offset, frameBytes, content: new Slice().aim(this.content, 0, this.content.length) };
  }

  private read(offset: number, length: number): ByteBuffer {
    if (offset + length > this.sizeBytes) {
      throw damaged(this.path, offset, 'the file ends too soon');
    }
    this.stored.reset(length);
    readExactly(this.descriptors.get(this.path), this.stored.bytes, length, offset);
    return this.stored;
  }

  private decode({ content, offset }: Frame, reader: BlockReader): BlockReader {
    try {
      reader.block.aim(content, content.start, content.length);
      for (reader.open(); reader.next(););
      reader.open();
      return reader;
    } catch (error) {
      throw locate(error, this.path, offset);
    }
  }
}
