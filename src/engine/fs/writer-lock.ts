import { join } from '../base/paths.js';
import { LsmError } from '../base/errors.js';
import { elapsedMs, sleep } from '../base/sleep.js';
import { delay } from '../base/timers.js';
import { WRITER_LOCK_NAME } from './file-names.js';
import { type File, type FileSystem, readUpTo } from './file-system.js';
import { HAS_RANGE_LOCKS } from './kernel-lock.js';
import { SharingFile } from './sharing-file.js';

/** The file starts with the holder's process id. The lock lies past it, so all can read it. */
const PID_BYTES = 16;
export const LOCK_BYTE = PID_BYTES;
const RETRY_MS = 2;
/** An earlier waiter that leaves the lock free for so many of our tries may be stopped. */
const MAX_DEFERRALS = 15;

export interface Patience {
  lockTimeoutMs: number;
  /** Called every few milliseconds during a wait. It may throw to end the wait. */
  onWait?: (holderPid: number | undefined, waitedMs: number) => void;
}

/** A tree's one writer lock. Where the tree is shared, those who wait get it in order. */
export class WriterLock {
  readonly file: File;
  /** Present once any process has shared the tree. */
  sharing: SharingFile | undefined = undefined;
  private ticket: number | undefined = undefined;
  private deferrals = 0;

  constructor(
    private readonly fs: FileSystem,
    private readonly folder: string,
  ) {
    this.file = fs.open(join(folder, WRITER_LOCK_NAME), 'update');
  }

  /** One try. With `mayQueue`, a failure asks the holder to hand over, until `leaveQueue`. */
  tryAcquire(mayQueue: boolean): boolean {
    const sharing = this.findSharing(false);
    if (sharing && mayQueue && this.ticket === undefined && sharing.hasWaiters()) {
      this.ticket = sharing.drawTicket();
    }
    if (!this.file.tryLock(LOCK_BYTE, 1, 'exclusive')) {
      this.deferrals = 0;
    } else if (
      this.ticket &&
      sharing?.hasWaiters(this.ticket) &&
      ++this.deferrals < MAX_DEFERRALS
    ) {
      this.release();
    } else {
      this.leaveQueue();
      this.signIn();
      return true;
    }
    if (mayQueue) sharing?.wait((this.ticket ??= sharing.drawTicket()));
    return false;
  }

  /** Blocks until `tryTake`, which defaults to a plain try, succeeds. */
  acquire(patience: Patience, tryTake = () => this.tryAcquire(true)): void {
    for (const pauseMs of this.pauses(patience, tryTake)) sleep(pauseMs);
  }

  /** As `acquire`, with the event loop running. */
  async acquireAsync(patience: Patience, tryTake = () => this.tryAcquire(true)): Promise<void> {
    for (const pauseMs of this.pauses(patience, tryTake)) await delay(pauseMs);
  }

  /** The holder must call this once it has the lock: the file may have come while it waited. */
  findSharing(mayCreate: boolean): SharingFile | undefined {
    if (HAS_RANGE_LOCKS) this.sharing ??= SharingFile.open(this.fs, this.folder, mayCreate);
    return this.sharing;
  }

  release(): void {
    this.file.unlock(LOCK_BYTE, 1);
  }

  /** Also releases the lock. */
  close(): void {
    try {
      this.sharing?.close();
    } finally {
      this.ticket = undefined;
      this.file.close();
    }
  }

  private *pauses({ lockTimeoutMs, onWait }: Patience, tryTake: () => boolean): Generator<number> {
    try {
      for (const startMs = elapsedMs(); !tryTake(); yield RETRY_MS) {
        const waitedMs = elapsedMs() - startMs;
        if (waitedMs >= lockTimeoutMs) throw this.lockedError();
        onWait?.(this.holderPid(), waitedMs);
      }
    } finally {
      this.leaveQueue();
    }
  }

  leaveQueue(): void {
    if (this.ticket !== undefined) this.sharing?.stopWaiting(this.ticket);
    this.ticket = undefined;
    this.deferrals = 0;
  }

  private signIn(): void {
    try {
      this.file.write(Buffer.from(`${process.pid}`.padEnd(PID_BYTES)), 0, PID_BYTES, 0);
    } catch {
      // The id is a courtesy to others. A full disk must not keep us from the tree.
    }
  }

  private holderPid(): number | undefined {
    const bytes = Buffer.alloc(PID_BYTES);
    const length = readUpTo(this.file, bytes, PID_BYTES, 0);
    return parseInt(bytes.toString('latin1', 0, length), 10) || undefined;
  }

  private lockedError(): LsmError {
    const pid = this.holderPid();
    const other = pid === undefined ? 'another process' : `process ${pid}`;
    const holder = pid === process.pid ? `this process (${pid})` : other;
    return new LsmError(
      'LSM_LOCKED',
      `${this.folder} is open for writing in ${holder}; close it there, or open the tree read-only`,
    );
  }
}
