import { dirname } from 'node:path';
import { ByteBuffer } from '../base/byte-buffer.js';
import { Entry, EXPIRES, INDIRECTION, TYPE_MASK, VALUE } from '../base/entry.js';
import { MIB } from '../base/limits.js';
import { Slice } from '../base/slice.js';
import { appendPointer, type BlobPointer, pointerOf } from '../blob/blob-pointer.js';
import type { BlobReader } from '../blob/blob-reader.js';
import { BlobWriter } from '../blob/blob-writer.js';
import { removeIfPossible } from '../fs/file-system.js';
import { FileWriter, linkOrCopy } from '../fs/file-writer.js';
import type { TableMeta } from '../table/table-meta.js';
import { TableWriter } from '../table/table-writer.js';
import type { Job, JobContext, JobResult } from './job.js';

const BLOB_FILE_BYTES = 64 * MIB;

/** The files that a job writes: it splits tables, and sends large values to blob files. */
export class JobOutput {
  private readonly result: JobResult = { tables: [], blobs: [] };
  private readonly paths: string[] = [];
  private readonly writers = new Map<'table' | 'blob', FileWriter>();
  private table: TableWriter | undefined = undefined;
  private blob: BlobWriter | undefined = undefined;
  private readonly relocate: Set<number>;
  private readonly thresholdBytes: number;
  private readonly body = new Slice();
  private readonly indirection = new Entry();
  private readonly pointerBytes = new ByteBuffer();

  constructor(
    private readonly job: Job,
    private readonly context: JobContext,
    private readonly blobReader: BlobReader,
  ) {
    this.relocate = new Set(job.relocate);
    this.thresholdBytes = job.tuning.blobThresholdBytes ?? Infinity;
  }

  add(entry: Entry): void {
    const table = (this.table ??= this.startTable());
    const type = entry.tag & TYPE_MASK;
    if (type === INDIRECTION || (type === VALUE && this.isLarge(entry))) {
      const pointer = this.placeBlob(entry);
      const { blobBytes } = table.meta;
      blobBytes[pointer.fileId] = (blobBytes[pointer.fileId] ?? 0) + pointer.frameBytes;
      table.add(this.pointTo(pointer, entry));
    } else {
      table.add(entry);
    }
    const { dataBytes, entries } = table.meta;
    if (dataBytes >= this.job.tableBytes || entries >= this.job.tableEntries) this.finishTable();
  }

  /** Takes over a table of another folder. */
  copy(meta: TableMeta): void {
    const { fs, layout } = this.context;
    const copy = { ...meta, id: this.context.newFileId(), folder: this.job.folder };
    const path = layout.path('table', copy.id, copy.folder);
    this.paths.push(path);
    linkOrCopy(fs, layout.path('table', meta.id, meta.folder), path, () => this.context.checkIn());
    this.result.tables.push(copy);
  }

  finish(): JobResult {
    this.finishTable();
    this.finishBlob();
    // A manifest must never become durable before the names of the files that it lists.
    for (const folder of new Set(this.paths.map(dirname))) this.context.fs.syncFolder(folder);
    return this.result;
  }

  discard(): void {
    for (const writer of this.writers.values()) writer.close();
    for (const path of this.paths) removeIfPossible(this.context.fs, path);
  }

  private isLarge(entry: Entry): boolean {
    const { thresholdBytes } = this;
    return entry.payload.length >= thresholdBytes && entry.body(this.body).length >= thresholdBytes;
  }

  private placeBlob(entry: Entry): BlobPointer {
    if (!entry.isIndirection()) {
      const body = entry.body(this.body);
      return this.blobWriter().add(entry.key, body, this.job.tuning.compression === 'lz4');
    }
    const pointer = pointerOf(entry);
    if (!this.relocate.has(pointer.fileId)) return pointer;
    return this.blobWriter().addFrame(entry.key, this.blobReader.frame(pointer));
  }

  private pointTo(pointer: BlobPointer, entry: Entry): Entry {
    const { indirection, pointerBytes } = this;
    const expiresAtMs = entry.expiresAtMs();
    pointerBytes.clear();
    if (expiresAtMs !== undefined) pointerBytes.appendUint48(expiresAtMs);
    appendPointer(pointerBytes, pointer);
    indirection.key.aim(entry.key, entry.key.start, entry.key.length);
    indirection.payload.aim(pointerBytes, 0, pointerBytes.length);
    indirection.tag = INDIRECTION | (entry.tag & EXPIRES);
    indirection.seqno = entry.seqno;
    return indirection;
  }

  private startTable(): TableWriter {
    const { folder, endSeqno, tuning } = this.job;
    const id = this.context.newFileId();
    return new TableWriter(this.create('table', id, folder), tuning, { id, folder, endSeqno });
  }

  private blobWriter(): BlobWriter {
    if (this.blob && this.blob.sizeBytes >= BLOB_FILE_BYTES) this.finishBlob();
    if (this.blob) return this.blob;
    const id = this.context.newFileId();
    return (this.blob = new BlobWriter(this.create('blob', id), id));
  }

  private create(kind: 'table' | 'blob', id: number, folder?: string): FileWriter {
    const path = this.context.layout.path(kind, id, folder);
    const writer = new FileWriter(this.context.fs, path);
    this.paths.push(path);
    this.writers.set(kind, writer);
    return writer;
  }

  private finishTable(): void {
    if (this.table) this.result.tables.push(this.table.finish());
    this.table = undefined;
  }

  private finishBlob(): void {
    if (this.blob) this.result.blobs.push(this.blob.finish());
    this.blob = undefined;
  }
}
