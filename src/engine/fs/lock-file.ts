import { join } from '../base/paths.js';
import { hasSystemCode, LsmError } from '../base/errors.js';
import { sleep } from '../base/sleep.js';
import {
  type File,
  type FileSystem,
  type LockKind,
  type OpenMode,
  readUpTo,
  writeFully,
} from './file-system.js';

/** A look at a lock holds it for microseconds. Only a stopped process outlasts so many tries. */
const TRIES = 2000;
const RETRY_MS = 0.5;

const slotValue = new Float64Array(1);
const slotBytes = new Uint8Array(slotValue.buffer);

/**
 * A file and its lock, which dies with the process. It knows what it holds: on Windows shared
 * locks stack, and it is an error to release one that is not held.
 */
export class LockFile {
  private held: LockKind | undefined = undefined;

  constructor(readonly file: File) {}

  static open(fs: FileSystem, folder: string, name: string): LockFile {
    return new LockFile(fs.open(join(folder, name), 'update'));
  }

  /** The file, unless it is not there. */
  static find(fs: FileSystem, path: string, mode: OpenMode): LockFile | undefined {
    try {
      return fs.kind(path) && new LockFile(fs.open(path, mode));
    } catch (error) {
      if (hasSystemCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  tryTake(kind: LockKind): boolean {
    if (this.held === undefined && this.file.tryLock(kind)) this.held = kind;
    return this.held === kind;
  }

  /** For a lock that others hold in this way, or only for a moment. */
  takeSoon(kind: LockKind): boolean {
    for (let i = 0; i < TRIES; i++, sleep(RETRY_MS)) if (this.tryTake(kind)) return true;
    return false;
  }

  /** As `takeSoon`, where there is no going on without it. */
  take(kind: LockKind): void {
    if (this.takeSoon(kind)) return;
    const { path } = this.file;
    throw new LsmError('LSM_LOCKED', `${path} is held by a process that seems to be stopped`);
  }

  release(): void {
    if (this.held === undefined) return;
    this.held = undefined;
    this.file.unlock();
  }

  /** It lets go of a share of its own meanwhile. Two who look at once may see each other. */
  isHeldByOthers(): boolean {
    const { held } = this;
    this.release();
    const isFree = this.tryTake('exclusive');
    this.release();
    if (held) this.take(held);
    return !isFree;
  }

  /** The content is a row of whole numbers. It is never synced, so anything else counts as 0. */
  number(slot: number): number {
    const isWhole = readUpTo(this.file, slotBytes, 8, slot * 8) === 8;
    return isWhole && Number.isSafeInteger(slotValue[0]) ? slotValue[0] : 0;
  }

  setNumber(slot: number, value: number): void {
    slotValue[0] = value;
    writeFully(this.file, slotBytes.slice(), 8, slot * 8);
  }

  /** Windows frees the lock of a closed file when it gets round to it, so that is done first. */
  close(): void {
    try {
      this.release();
    } finally {
      this.file.close();
    }
  }

  /** Closes it after `use`. */
  using<T>(use: (lock: LockFile) => T): T {
    try {
      return use(this);
    } finally {
      this.close();
    }
  }
}
