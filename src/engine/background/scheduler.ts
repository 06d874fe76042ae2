import { closed } from '../base/errors.js';
import { delay } from '../base/timers.js';
import type { JobRunner } from '../worker/job-runner.js';
import { Compactions } from './compactions.js';
import { nextFlush } from './flushes.js';
import { Lane } from './lane.js';
import type { Step } from './step.js';
import type { TreeState } from '../state/tree-state.js';

const BLOCKING_POLL_MS = 100;
const ASYNC_POLL_MS = 2;
const MOST_COMPACTIONS = 3;
const SMALL_BUFFER_ENTRIES = 10_000;

/** Whether a wait is over. It may throw to end the wait. */
export type Condition = () => boolean;

/** Which work a blocked caller does itself, if no worker is up yet. */
export type Inline = 'nothing' | 'flushes' | 'all';

export function newRunner(state: TreeState): JobRunner {
  return state.gate?.newRunner() ?? state.runnerFor(state.jobContext, state.setup);
}

/**
 * Keeps one flush and a few compactions going, so that a compaction never holds up a flush.
 * It has no thread of its own: reads, writes, waits and a timer all call `advance`.
 */
export class Scheduler {
  readonly compactions: Compactions;
  readonly flushLane: Lane;
  readonly compactionLane: Lane;
  private repliesSeen = 0;
  private mostBacklog = 0;
  private inline: Inline = 'nothing';

  constructor(
    private readonly state: TreeState,
    onFlushed: () => void,
    /** Called after the tree has changed or work has started. */
    private readonly onChange: () => void,
  ) {
    const { logger, compactionJobs, deterministic } = state.settings;
    const compactions = (this.compactions = new Compactions(state));
    const runner = (): JobRunner => newRunner(state);
    const flush = (): Step | undefined =>
      nextFlush(state, (table) => !compactions.isStale(table), onFlushed);
    const hasRoom = (running: number): boolean =>
      !deterministic && running < (compactionJobs ?? Math.min(MOST_COMPACTIONS, cores()));
    this.flushLane = new Lane('flush', () => false, flush, runner, logger);
    this.compactionLane = new Lane('compaction', hasRoom, () => compactions.next(), runner, logger);
  }

  get isIdle(): boolean {
    return this.flushLane.running + this.compactionLane.running === 0;
  }

  /** How much of the `compact` under way is done, from 0 to 1; or else of what has been due. */
  progress(): number {
    const { all } = this.compactions.backlog;
    this.mostBacklog = this.isIdle ? 0 : Math.max(this.mostBacklog, all);
    const isFarBehind = this.mostBacklog > 0 && all < this.mostBacklog;
    const share = this.compactionLane.progress;
    return this.compactions.progress(share) ?? (isFarBehind ? 1 - all / this.mostBacklog : share);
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
      hasChanged = flushLane.collect() || compactionLane.collect();
      if (deterministic) {
        hasChanged ||= this.isIdle && (this.start(compactionLane) || this.start(flushLane));
      } else hasChanged ||= this.start(flushLane) || this.start(compactionLane);
      if (hasChanged) state.sweep();
    }
    this.onChange();
  }

  /** Blocks until `isOver`. */
  wait(isOver: Condition, inline: Inline): void {
    this.forgetErrors();
    this.inline = inline;
    try {
      for (this.advance(); !isOver(); this.advance()) {
        Atomics.wait(this.state.setup.replyCount, 0, this.repliesSeen, BLOCKING_POLL_MS);
      }
    } finally {
      this.inline = 'nothing';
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
    this.flushLane.close();
    this.compactionLane.close();
  }

  private forgetErrors(): void {
    this.flushLane.error = this.compactionLane.error = undefined;
  }

  private start(lane: Lane): boolean {
    const { settings, manifest } = this.state;
    // In a fixed order and with a small buffer, the writer would only wait for the worker.
    const isAwaited =
      this.inline === 'all' ||
      (this.inline === 'flushes' && lane === this.flushLane) ||
      (settings.deterministic &&
        (manifest.tuning.memtableEntries ?? Infinity) < SMALL_BUFFER_ENTRIES);
    return !this.state.failure && lane.start(isAwaited);
  }
}

let coreCount: number | undefined;

function cores(): number {
  return (coreCount ??= process.getBuiltinModule('node:os').availableParallelism());
}
