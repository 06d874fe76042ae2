import { ByteBuffer } from '../base/byte-buffer.js';
import { type Entry, EXPIRES, TOMBSTONE, WEAK_TOMBSTONE } from '../base/entry.js';
import { appendFrame } from '../compression/frame.js';
import { hashKey } from '../base/hash.js';
import { toKeyText } from '../base/key-range.js';
import { Slice } from '../base/slice.js';
import { makeStamp } from '../base/stamp.js';
import type { FileWriter } from '../fs/file-writer.js';
import { BlockBuilder } from './block-builder.js';
import { BloomFilter } from './bloom-filter.js';
import type { TableMeta } from './table-meta.js';

export interface TableSettings {
  bloomFpr: number;
  compression: 'lz4' | 'none';
}

/** Writes one table from entries in rising key order. See table-index.ts for the layout. */
export class TableWriter {
  readonly meta: TableMeta;
  private readonly block = new BlockBuilder();
  private readonly hashes = new ByteBuffer();
  private readonly fences = new ByteBuffer();
  private readonly lastKeys = new ByteBuffer();
  private blockCount = 0;

  constructor(
    private readonly file: FileWriter,
    private readonly settings: TableSettings,
    identity: Pick<TableMeta, 'id' | 'folder' | 'endSeqno'>,
  ) {
    this.meta = {
      id: identity.id,
      folder: identity.folder,
      fileBytes: 0,
      checksum: 0,
      smallest: '',
      largest: '',
      entries: 0,
      dataBytes: 0,
      tombstones: 0,
      weakTombstones: 0,
      expiring: 0,
      lastExpiryMs: 0,
      endSeqno: identity.endSeqno,
      blobBytes: {},
    };
  }

  add(entry: Entry): void {
    const { meta } = this;
    if (!this.block.hasRoom(entry)) this.finishBlock();
    this.block.add(entry);
    this.hashes.appendUint32(hashKey(entry.key));
    if (meta.entries++ === 0) meta.smallest = toKeyText(entry.key);
    meta.dataBytes += entry.key.length + entry.payload.length;
    if (entry.tag === TOMBSTONE) meta.tombstones++;
    else if (entry.tag === WEAK_TOMBSTONE) meta.weakTombstones++;
    else if (entry.tag & EXPIRES) {
      meta.expiring++;
      meta.lastExpiryMs = Math.max(meta.lastExpiryMs, entry.expiresAtMs() ?? 0);
    }
  }

  /** Completes and syncs the file. At least one entry must have been added. */
  finish(): TableMeta {
    const { meta, file } = this;
    this.finishBlock();
    const index = new ByteBuffer();
    BloomFilter.build(index, this.hashes, this.settings.bloomFpr);
    index.appendUint32(this.blockCount);
    index.append(this.fences.subarray());
    index.append(this.lastKeys.subarray());

    const indexOffset = file.offset;
    const frameStart = file.buffer.length;
    // Unpacking it would take a one-shot longer than the rest of its get.
    appendFrame(file.buffer, new Slice().aim(index, 0, index.length), false);
    meta.checksum = file.buffer.view.getUint32(frameStart, true);
    file.buffer.appendUint48(indexOffset);
    file.buffer.append(makeStamp('table'));
    file.finish();
    meta.fileBytes = file.offset;
    meta.largest = this.block.lastKey.subarray().toString('latin1');
    return meta;
  }

  private finishBlock(): void {
    const { block, file } = this;
    appendFrame(file.buffer, block.finish(), this.settings.compression === 'lz4');
    file.drainIfFull();
    this.lastKeys.appendRange(block.lastKey, 0, block.lastKey.length);
    this.fences.appendUint48(file.offset);
    this.fences.appendUint32(this.lastKeys.length);
    this.blockCount++;
  }
}
