// Several processes write one tree by taking turns with the writer's lock. Handing over is only
// letting go of the lock, at any moment between two calls; the next holder recovers as it would
// after a kill. Without the turn a process reads as a read-only one does, and follows the log.

import { closed, messageOf } from '../base/errors.js';
import { elapsedMs, sleep } from '../base/sleep.js';
import { clearTimeout, setTimeout } from '../base/timers.js';
import { Writer } from '../commit/writer.js';
import type { SharingFile } from '../fs/sharing-file.js';
import type { WriterLock } from '../fs/writer-lock.js';
import type { TreeState } from '../state/tree-state.js';
import type { TurnGate } from '../state/turn-gate.js';
import type { JobRunner } from '../worker/job-runner.js';
import { Follower } from './follower.js';
import { SharedJobs } from './shared-jobs.js';
import { Turn } from './turn.js';

/** A reader takes a free turn once nobody has written for this long: it makes reads cheaper. */
const QUIET_MS = 500;
const BUSY_TICK_MS = 20;
const IDLE_TICK_MS = 1000;

export class Sharing implements TurnGate {
  readonly writer: Writer;
  readonly follower: Follower;
  readonly jobs: SharedJobs;
  private readonly turn: Turn;
  /** Calls nest. The turn is the opener's at first. */
  private depth = 1;
  private isClosed = false;
  private timer: NodeJS.Timeout | undefined = undefined;
  private isTickSoon = false;

  constructor(
    private readonly state: TreeState,
    private readonly lock: WriterLock,
    private readonly file: SharingFile,
  ) {
    this.jobs = new SharedJobs(state, file);
    state.gate = this;
    this.writer = new Writer(state);
    this.follower = new Follower(state, this.writer, state.reader, this.jobs, file);
    this.turn = new Turn(lock);
    this.turn.startClock(0);
    this.schedule();
  }

  get isInCall(): boolean {
    return this.depth > 0;
  }

  newRunner(): JobRunner {
    return this.jobs.newRunner();
  }

  /** Starts a call that needs the turn, and waits for that. `leave` must follow. */
  enter(): void {
    if (!this.enterIfHeld()) this.lock.acquire(this.state.settings, () => this.tryEnter(true));
  }

  /** As `enter`, with the event loop running. */
  async enterAsync(): Promise<void> {
    await this.lock.acquireAsync(this.state.settings, () => this.tryEnter(true));
  }

  enterIfHeld(): boolean {
    if (this.depth === 0 && (this.isClosed || !this.turn.resume())) return false;
    this.depth++;
    return true;
  }

  /** As `enter`, if that needs no wait. Without `mayQueue` it asks nobody to hand over. */
  tryEnter(mayQueue = false): boolean {
    if (this.isClosed) throw closed('tree');
    if (this.enterIfHeld()) return true;
    if (this.state.failure) throw this.state.failure;
    if (!mayQueue && this.file.hasWaiters()) return false;
    if (!this.lock.tryAcquire(mayQueue)) return false;
    this.turn.begin();
    this.depth = 1;
    try {
      const startMs = elapsedMs();
      this.follower.takeOver();
      this.turn.startClock(elapsedMs() - startMs);
    } catch (error) {
      this.depth = 0;
      this.release();
      throw error;
    }
    return true;
  }

  leave(): void {
    const { turn } = this;
    if (this.depth > 1 || this.isClosed) return void this.depth--;
    const { isAsked } = turn;
    if (isAsked) this.flushForTheNext();
    this.depth = 0;
    if (isAsked || !turn.isWatched) this.release();
    else turn.pause();
    if (!this.isTickSoon && !this.jobs.isIdle) this.schedule();
  }

  /** Gives the turn up now, if this process has it and is in no call that needs it. */
  handOver(): void {
    if (this.depth === 0 && !this.isClosed && this.turn.resume()) this.release();
  }

  /** Before each read. */
  catchUp(): void {
    if (this.turn.isHeld) return;
    const { follower } = this;
    follower.catchUp();
    if (elapsedMs() - follower.lastNewsMs < QUIET_MS) return;
    follower.lastNewsMs = elapsedMs();
    if (this.turn.isWatched) this.inBackground(() => this.tryEnter() && this.leave());
  }

  /** Whether the turn has gone, and another process has flushed all that this one wrote. */
  isFlushedElsewhere(): boolean {
    if (this.turn.isHeld) return false;
    const { follower, state } = this;
    follower.catchUp();
    return !follower.isLatestWriter && follower.ownEndSeqno <= state.manifest.endSeqno;
  }

  /** Does what closing needs, if that can be done without the turn. */
  leaveForGood(): boolean {
    if (!this.isFlushedElsewhere()) return false;
    while (!this.jobs.abandon()) sleep(1);
    this.writer.confirmManifest();
    return true;
  }

  /** The lock stays as it is, for the caller to close. */
  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.turn.close();
  }

  private release(): void {
    this.follower.lastNewsMs = elapsedMs();
    this.turn.release();
  }

  /** Quicker than that the next holder replays the log, and then flushes it. */
  private flushForTheNext(): void {
    const { writer, state } = this;
    this.inBackground(() => {
      const abortable = state.active?.count ?? 0;
      const isFlushed = writer.startFlush();
      this.follower.handedOverWrites += abortable;
      writer.scheduler.wait(isFlushed, 'flushes');
    });
  }

  private schedule(): void {
    clearTimeout(this.timer);
    this.isTickSoon = !this.jobs.isIdle;
    const waitMs = this.isTickSoon ? BUSY_TICK_MS : IDLE_TICK_MS;
    this.timer = setTimeout(() => this.tick(), waitMs).unref();
  }

  /** Moves an idle process's pin along, and comes back for the results of its jobs. */
  private tick(): void {
    this.turn.checkWatcher();
    this.inBackground(() => {
      if (!this.turn.isWatched) this.handOver();
      if (!this.turn.isHeld) this.follower.catchUp();
      this.state.sweep();
      if (!this.jobs.hasResult() || !this.tryEnter(true)) return;
      this.writer.scheduler.advance();
      this.leave();
    });
    this.schedule();
  }

  /** Nobody has asked for this work, so its failure is left to the next call that needs it. */
  private inBackground(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.state.settings.logger.debug(`sharing: ${messageOf(error)}`);
    }
  }
}
