import { dirname } from '../base/paths.js';
import { ByteBuffer } from '../base/byte-buffer.js';
import { KIB } from '../base/limits.js';
import { makeStamp } from '../base/stamp.js';
import { RECORD_HEADER_BYTES, type WriteBatch } from '../base/write-batch.js';
import { type File, writeFully } from '../fs/file-system.js';
import { displaced, type GuardedFileSystem } from '../fs/guarded-file-system.js';
import { lockLog } from '../fs/log-lock.js';
import { MARKER_BODY, MARKER_BYTES, PARTIAL_MARKER_BODY, recordChecksum } from './log-format.js';

const HELD_BYTES = 256 * KIB;
const WRITE_AHEAD_BYTES = 256 * KIB;
/** How many small syncs in a row show that writing ahead will pay. */
const SYNCS_BEFORE_WRITE_AHEAD = 16;

/**
 * Appends commits to one log. A write that fails moves nothing forward, so the next one
 * covers whatever part of it reached the file.
 */
export class LogWriter {
  private readonly file: File;
  private readonly identity: string;
  private readonly place: string | undefined;
  /** Bytes that are part of the log, and not yet in the file. */
  private readonly held = new ByteBuffer();
  private openRecord: { start: number; firstSeqno: number } | undefined = undefined;
  private writtenBytes = 0;
  private syncedBytes = 0;
  private zeroedBytes = 0;
  private smallSyncs = 0;

  constructor(
    private readonly fs: GuardedFileSystem,
    readonly path: string,
    readonly id: number,
  ) {
    this.file = fs.open(path, 'create');
    try {
      this.identity = this.file.status().identity;
      this.place = this.file.place?.();
      lockLog(fs, this.file);
      // From here on a second writer sees the log's lock; until here, we see its lock file.
      fs.checkWritable(dirname(path));
    } catch (error) {
      this.file.close();
      throw error;
    }
    this.held.append(makeStamp('log'));
  }

  get sizeBytes(): number {
    return this.writtenBytes + this.held.length;
  }

  get isSynced(): boolean {
    return this.syncedBytes === this.sizeBytes;
  }

  /** With `hold`, small commits wait in memory for `drain`, and share one record. */
  append(batch: WriteBatch, firstSeqno: number, hold: boolean): void {
    const { held } = this;
    const { buffer, operationBytes } = batch;
    if (!hold || held.length + buffer.length > HELD_BYTES) {
      this.drain();
      this.completeRecord(buffer, 0, firstSeqno);
      this.write(buffer.bytes, buffer.length);
    } else if (this.openRecord) {
      held.appendRange(buffer, RECORD_HEADER_BYTES, operationBytes);
    } else {
      this.openRecord = { start: held.length, firstSeqno };
      held.appendRange(buffer, 0, buffer.length);
    }
  }

  drain(): void {
    const { held, openRecord } = this;
    if (held.length === 0) return;
    if (openRecord) this.completeRecord(held, openRecord.start, openRecord.firstSeqno);
    this.openRecord = undefined;
    this.write(this.held.bytes, this.held.length);
    this.held.clear();
  }

  /** Syncs what has been drained. */
  sync(): void {
    this.file.sync();
  }

  /** Cheaper than `checkPlace`: on Linux, asking for a file's status slows its next sync by half. */
  seemsInPlace(): boolean {
    return this.place !== undefined && this.file.place?.() === this.place;
  }

  /** Throws unless the log is found under its name, with all that has been written. */
  checkPlace(): void {
    const status = this.fs.status(this.path);
    if (status?.identity !== this.identity || status.bytes < this.writtenBytes) {
      throw displaced(this.path);
    }
  }

  /** Records that the first `endBytes` are durable. Failing to do so loses nothing. */
  markSynced(endBytes = this.writtenBytes): void {
    if (endBytes <= this.syncedBytes) return;
    const isWhole = endBytes === this.writtenBytes;
    const isSmall = endBytes - this.syncedBytes < WRITE_AHEAD_BYTES / 16;
    this.smallSyncs = isSmall ? this.smallSyncs + 1 : 0;
    const marker = Buffer.allocUnsafe(MARKER_BYTES);
    marker.writeUInt32LE(endBytes, MARKER_BYTES - 4);
    marker.set(isWhole ? MARKER_BODY : PARTIAL_MARKER_BODY, 4);
    marker.writeUInt32LE(recordChecksum(marker, 0, MARKER_BYTES, this.id, this.writtenBytes));
    try {
      this.write(marker, MARKER_BYTES);
      if (this.smallSyncs >= SYNCS_BEFORE_WRITE_AHEAD) this.writeAhead();
    } catch {
      // If the disk is full, the next commit will say so.
    }
    this.syncedBytes = isWhole ? this.writtenBytes : endBytes;
  }

  close(): void {
    this.file.close();
  }

  /** Fills in the header of the record that ends a buffer, which is the next thing to be written. */
  private completeRecord(
    { bytes, view, length }: ByteBuffer,
    start: number,
    firstSeqno: number,
  ): void {
    view.setUint32(start + 4, length - start - RECORD_HEADER_BYTES, true);
    view.setUint32(start + 8, firstSeqno >>> 0, true);
    view.setUint32(start + 12, firstSeqno / 2 ** 32, true);
    view.setUint32(
      start,
      recordChecksum(bytes, start, length, this.id, this.writtenBytes + start),
      true,
    );
  }

  private write(bytes: Buffer, length: number): void {
    writeFully(this.file, bytes, length, this.writtenBytes);
    this.writtenBytes += length;
  }

  /** A sync is a third cheaper when it need not record that the file has grown. */
  private writeAhead(): void {
    if (this.zeroedBytes > this.writtenBytes) return;
    writeFully(this.file, Buffer.alloc(WRITE_AHEAD_BYTES), WRITE_AHEAD_BYTES, this.writtenBytes);
    this.zeroedBytes = this.writtenBytes + WRITE_AHEAD_BYTES;
  }
}
