import { closed, hasCode, messageOf } from '../base/errors.js';
import { elapsedMs } from '../base/sleep.js';
import { delay } from '../base/timers.js';
import type { JobRunner, Outcome } from '../worker/job-runner.js';
import { Compactions, nextFlush, type Step } from './steps.js';
import type { TreeState } from '../state/tree-state.js';

const BLOCKING_POLL_MS = 100;
const ASYNC_POLL_MS = 2;
/** Work that failed is tried again this much later, or as soon as somebody waits for it. */
const RETRY_MS = 5000;

/** Whether a wait is over. It may throw to end the wait. */
export type Condition = () => boolean;

class Lane {
  running: Step | undefined = undefined;
  error: unknown = undefined;
  retryAtMs = 0;

  constructor(
    readonly name: string,
    readonly runner: JobRunner,
    readonly next: () => Step | undefined,
  ) {}
}

export function newRunner(state: TreeState): JobRunner {
  return state.gate?.newRunner() ?? state.runnerFor(state.jobContext, state.setup);
}

/**
 * Keeps one flush and one compaction going, so that a long compaction never holds up a flush.
 * It has no thread of its own: reads, writes, waits and a timer all call `advance`.
 */
export class Scheduler {
  readonly compactions: Compactions;
  readonly flushLane: Lane;
  readonly compactionLane: Lane;
  private repliesSeen = 0;
  private isBlocking = false;

  constructor(
    private readonly state: TreeState,
    onFlushed: () => void,
    /** Called after the tree has changed or work has started. */
    private readonly onChange: () => void,
  ) {
    this.compactions = new Compactions(state);
    this.flushLane = new Lane('flush', newRunner(state), () => nextFlush(state, onFlushed));
    this.compactionLane = new Lane('compaction', newRunner(state), () => this.compactions.next());
  }

  get isIdle(): boolean {
    return !this.flushLane.running && !this.compactionLane.running;
  }

  /** Cheap enough for every read and write. */
  poll(): void {
    if (this.state.setup.replyCount[0] !== this.repliesSeen) this.advance();
  }

  /** Takes in what has finished and starts what is due. It never throws. */
  advance(): void {
    const { gate } = this.state;
    if (gate?.enterIfHeld() === false) return;
    this.advanceInTurn();
    gate?.leave();
  }

  private advanceInTurn(): void {
    const { flushLane, compactionLane, state } = this;
    const { deterministic } = state.settings;
    this.repliesSeen = Atomics.load(state.setup.replyCount, 0);
    for (let hasChanged = true; hasChanged;) {
      hasChanged = this.collect(flushLane) || this.collect(compactionLane);
      if (deterministic) {
        hasChanged ||= this.isIdle && (this.start(compactionLane) || this.start(flushLane));
      } else hasChanged ||= this.start(flushLane) || this.start(compactionLane);
      if (hasChanged) state.sweep();
    }
    this.onChange();
  }

  /** Blocks until `isOver`. With `mayInline`, work runs here if no worker is up yet. */
  wait(isOver: Condition, mayInline: boolean): void {
    this.forgetErrors();
    this.isBlocking = mayInline;
    try {
      for (this.advance(); !isOver(); this.advance()) {
        Atomics.wait(this.state.setup.replyCount, 0, this.repliesSeen, BLOCKING_POLL_MS);
      }
    } finally {
      this.isBlocking = false;
    }
  }

  /** As `wait`, with the event loop running. */
  async waitAsync(isOver: Condition): Promise<void> {
    this.forgetErrors();
    for (this.advance(); !isOver(); this.advance()) {
      await delay(ASYNC_POLL_MS);
      if (this.state.reads.isClosed) throw closed('tree');
    }
  }

  /** For conditions: ends the wait if a lane that it depends on has failed. */
  throwIfStuck(lane: Lane): false {
    if (this.state.failure) throw this.state.failure;
    if (lane.error !== undefined) throw lane.error;
    return false;
  }

  close(): void {
    this.flushLane.runner.close();
    this.compactionLane.runner.close();
  }

  private forgetErrors(): void {
    this.flushLane.error = this.compactionLane.error = undefined;
  }

  private start(lane: Lane): boolean {
    if (lane.running || this.state.failure) return false;
    if (lane.error !== undefined && elapsedMs() < lane.retryAtMs) return false;
    lane.error = undefined;
    try {
      const step = lane.next();
      if (!step) return false;
      lane.running = step;
      if (step.job) lane.runner.start(step.job, this.isBlocking);
    } catch (error) {
      lane.running = undefined;
      this.noteFailure(lane, error);
    }
    return true;
  }

  private collect(lane: Lane): boolean {
    const step = lane.running;
    if (!step) return false;
    const outcome: Outcome | undefined = step.job
      ? lane.runner.poll()
      : { result: { tables: [], blobs: [] } };
    if (!outcome) return false;
    lane.running = undefined;
    try {
      if ('error' in outcome) throw outcome.error;
      step.finish(outcome.result);
    } catch (error) {
      this.noteFailure(lane, error);
    }
    return true;
  }

  private noteFailure(lane: Lane, error: unknown): void {
    if (hasCode(error, 'LSM_CANCELLED')) return;
    lane.error = error;
    lane.retryAtMs = elapsedMs() + RETRY_MS;
    this.state.settings.logger.warn(`a ${lane.name} failed: ${messageOf(error)}`);
  }
}
