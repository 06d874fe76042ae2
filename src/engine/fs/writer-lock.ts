import { join } from '../base/paths.js';
import { LsmError } from '../base/errors.js';
import { elapsedMs, sleep } from '../base/sleep.js';
import { delay } from '../base/timers.js';
import { QUEUE_NAME, SHARERS_NAME, WRITER_LOCK_NAME } from './file-names.js';
import { type FileSystem, readUpTo } from './file-system.js';
import { LockFile } from './lock-file.js';
import { isPinned } from './reader-pins.js';

const NOTE_BYTES = 16;
const [LEAST_PAUSE_MS, MOST_PAUSE_MS] = [0.05, 1];

export interface Holder {
  pid: number | undefined;
  /** It lets go of the lock after each call. */
  takesTurns: boolean;
}

export function sharedError(folder: string, advice: string): LsmError {
  return new LsmError(
    'LSM_LOCKED',
    `${folder} is open for writing in a process that shares it; ${advice}`,
  );
}

export interface Patience {
  lockTimeoutMs: number;
  /** Called about every millisecond during a wait. It may throw to end the wait. */
  onWait?: (holder: Holder, waitedMs: number) => void;
}

/** The lock under which a tree is changed. Its file has the id of the process that took it last,
 * with a newline if that takes turns. */
export class WriterLock {
  readonly lock: LockFile;
  private queue: LockFile | undefined = undefined;

  constructor(
    private readonly fs: FileSystem,
    private readonly folder: string,
    private readonly takesTurns = false,
  ) {
    this.lock = LockFile.open(fs, folder, WRITER_LOCK_NAME);
  }

  tryAcquire(): boolean {
    if (!this.lock.tryTake('exclusive')) return false;
    this.stopWaiting();
    return true;
  }

  acquire(patience: Patience): void {
    for (const pauseMs of this.pauses(patience)) sleep(pauseMs);
  }

  /** As `acquire`, with the event loop running. */
  async acquireAsync(patience: Patience): Promise<void> {
    for (const pauseMs of this.pauses(patience)) await delay(pauseMs);
  }

  /** After a try has failed: how long to pause. Holders see the wait, until `stopWaiting`. */
  wait({ lockTimeoutMs, onWait }: Patience, waitedMs: number): number {
    if (waitedMs >= lockTimeoutMs) throw this.lockedError();
    onWait?.(this.holder(), waitedMs);
    this.findQueue()?.tryTake('shared');
    return Math.min(MOST_PAUSE_MS, LEAST_PAUSE_MS + waitedMs / 2);
  }

  stopWaiting(): void {
    this.queue?.release();
  }

  hasWaiters(): boolean {
    return this.findQueue()?.isHeldByOthers() ?? false;
  }

  /** Whether any process has the tree open as shared. Only the holder of the lock may ask. */
  hasSharers(): boolean {
    return isPinned(this.fs, this.folder, SHARERS_NAME);
  }

  signIn(): void {
    const note = `${process.pid}${this.takesTurns ? '\n' : ''}`.padEnd(NOTE_BYTES);
    try {
      this.lock.file.write(Buffer.from(note), 0, NOTE_BYTES, 0);
    } catch {
      // The note is a courtesy to others. A full disk must not keep us from the tree.
    }
  }

  holder(): Holder {
    const bytes = Buffer.alloc(NOTE_BYTES);
    const note = bytes.toString('latin1', 0, readUpTo(this.lock.file, bytes, NOTE_BYTES, 0));
    return { pid: parseInt(note, 10) || undefined, takesTurns: note.includes('\n') };
  }

  private lockedError(): LsmError {
    const { pid } = this.holder();
    const other = pid ? `process ${pid}` : 'another process';
    const holder = pid === process.pid ? `this process (${pid})` : other;
    return new LsmError(
      'LSM_LOCKED',
      `${this.folder} is open for writing in ${holder}; close it there, or open the tree read-only`,
    );
  }

  release(): void {
    this.lock.release();
  }

  /** Also releases the lock. */
  close(): void {
    try {
      this.queue?.close();
    } finally {
      this.queue = undefined;
      this.lock.close();
    }
  }

  private findQueue(): LockFile | undefined {
    return (this.queue ??= LockFile.find(this.fs, join(this.folder, QUEUE_NAME), 'write'));
  }

  private *pauses(patience: Patience): Generator<number> {
    try {
      for (const startMs = elapsedMs(); !this.tryAcquire();) {
        yield this.wait(patience, elapsedMs() - startMs);
      }
    } finally {
      this.stopWaiting();
    }
  }
}
