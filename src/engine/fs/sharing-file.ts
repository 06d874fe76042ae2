// Processes that take turns to write tell each other all they need through one small file. Only
// a tree that has been opened as shared has it. Its locks die with their process.
//
//   bytes 0 to 7        a count, raised whenever there is a new writer, manifest or log
//   QUEUE + ticket      locked by each process that waits for the turn
//   COMPACTING          locked by each that has a compaction under way
//   FILE_IDS + id       locked by the one whose job may make the file with that id

import { join } from '../base/paths.js';
import { SHARING_NAME } from './file-names.js';
import { type File, type FileSystem, readUpTo, writeFully } from './file-system.js';
import { displaced } from './guarded-file-system.js';

export const QUEUE = 2 ** 48;
export const QUEUE_LENGTH = 2 ** 48;
const COMPACTING = 2 ** 49;
const FILE_IDS = 2 ** 50;

export class SharingFile {
  /** Looks at locks. A descriptor does not see its own, and would undo them. */
  readonly probe: File;
  private readonly file: File;
  private readonly identity: string;
  private readonly count = new Float64Array(1);
  private readonly countBytes = new Uint8Array(this.count.buffer);
  private isCompacting = false;

  private constructor(
    private readonly fs: FileSystem,
    path: string,
  ) {
    this.file = fs.open(path, 'update');
    try {
      this.identity = this.file.status().identity;
      this.probe = fs.open(path, 'update');
    } catch (error) {
      this.file.close();
      throw error;
    }
  }

  /** Only the holder of the writer's lock may create it, so that no writer is unaware of it. */
  static open(fs: FileSystem, folder: string, mayCreate: boolean): SharingFile | undefined {
    const path = join(folder, SHARING_NAME);
    return mayCreate || fs.kind(path) ? new SharingFile(fs, path) : undefined;
  }

  changes(): number {
    const { count } = this;
    const isWhole = readUpTo(this.file, this.countBytes, 8, 0) === 8;
    // It is never synced, so a power cut may have left anything there.
    return isWhole && Number.isInteger(count[0]) && count[0] > 0 && count[0] < 2 ** 46
      ? count[0]
      : 0;
  }

  /** Returns the new count. */
  announceChange(): number {
    const changes = this.changes() + 1;
    this.count[0] = changes;
    writeFully(this.file, this.countBytes, 8, 0);
    return changes;
  }

  /** Throws if the others no longer find this file. */
  checkPlace(): void {
    const { path } = this.file;
    if (this.fs.status(path)?.identity !== this.identity) throw displaced(path);
  }

  /** A place in the queue behind all who wait now. */
  drawTicket(): number {
    return 2 * this.changes() + (this.hasWaiters() ? 2 : 1);
  }

  /** It fails while somebody looks at the queue, so call it with each try for the lock. */
  wait(ticket: number): void {
    this.file.tryLock(QUEUE + ticket, 1, 'shared');
  }

  stopWaiting(ticket: number): void {
    this.file.unlock(QUEUE + ticket, 1);
  }

  hasWaiters(beforeTicket = QUEUE_LENGTH): boolean {
    return this.isLocked(QUEUE, beforeTicket);
  }

  /** Only the holder of the turn reserves ids, or looks at reservations. */
  reserveIds(first: number, count: number): void {
    this.file.tryLock(FILE_IDS + first, count, 'shared');
  }

  releaseIds(first: number, count: number): void {
    this.file.unlock(FILE_IDS + first, count);
  }

  /** A count of 0 means all that follow. */
  hasReservedIds(first: number, count: number): boolean {
    return this.isLocked(FILE_IDS + first, count);
  }

  setCompacting(isCompacting: boolean): void {
    this.isCompacting = isCompacting;
    if (isCompacting) this.file.tryLock(COMPACTING, 1, 'shared');
    else this.file.unlock(COMPACTING, 1);
  }

  /** False while this process is compacting too: then it has the prior claim. */
  isAnotherCompacting(): boolean {
    return !this.isCompacting && this.isLocked(COMPACTING, 1);
  }

  close(): void {
    this.probe.close();
    this.file.close();
  }

  private isLocked(start: number, length: number): boolean {
    if (!this.probe.tryLock(start, length, 'exclusive')) return true;
    this.probe.unlock(start, length);
    return false;
  }
}
