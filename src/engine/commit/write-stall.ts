import type { Condition, Scheduler } from '../background/scheduler.js';
import type { WriteBatch } from '../base/write-batch.js';
import { ENTRY_OVERHEAD_BYTES } from '../compaction/geometry.js';
import type { TreeState } from '../state/tree-state.js';

const MAX_SEALED_MEMTABLES = 2;
// How many memtables level 0 is over its size. Past the first, writers are slowed in proportion;
// at the second, which the slowing makes rare, they wait.
const SLOW_BACKLOG = 8;
const STOP_BACKLOG = 44;
/** Each memtable of backlog costs a writer this many times what merging its own bytes once takes. */
const COMPACTION_GAIN = 1;
/** While the next seal would have to wait, a writer goes this much slower than flushes do. */
const FLUSH_GAIN = 1.5;
const LEAST_PAUSE_MS = 1;
const MOST_PAUSE_MS = 25;

/**
 * Holds writers back when flushes or compactions fall behind. A pause follows from the backlog and
 * from how fast jobs have been, so a writer settles at the rate that the disk and the cores allow.
 */
export class WriteStall {
  private owedMs = 0;

  constructor(
    private readonly state: TreeState,
    private readonly scheduler: Scheduler,
  ) {}

  /** Whether the active memtable may be sealed. Throws if waiting cannot make it so. */
  readonly maySeal: Condition = () => {
    const { scheduler } = this;
    if (this.state.sealed.length >= MAX_SEALED_MEMTABLES) {
      return scheduler.throwIfStuck(scheduler.flushLane);
    }
    if (scheduler.compactions.backlog.level0 < STOP_BACKLOG) return true;
    // With nothing running and nothing wrong, there is nothing to wait for.
    return scheduler.throwIfStuck(scheduler.compactionLane) || scheduler.isIdle;
  };

  get isClear(): boolean {
    const { level0 } = this.scheduler.compactions.backlog;
    return this.state.sealed.length < MAX_SEALED_MEMTABLES && level0 < STOP_BACKLOG;
  }

  /** How long the writer of a batch should pause first. Small pauses are saved up. */
  pauseMs({ operationBytes, count }: WriteBatch): number {
    const { compactions, compactionLane, flushLane } = this.scheduler;
    const excess = compactions.backlog.level0 - SLOW_BACKLOG;
    const isFlushBehind = this.state.sealed.length >= MAX_SEALED_MEMTABLES;
    if (excess <= 0 && !isFlushBehind) return 0;
    const bytes = operationBytes + count * ENTRY_OVERHEAD_BYTES;
    if (excess > 0 && compactionLane.running > 0) {
      this.owedMs += bytes * compactionLane.msPerByte * excess * COMPACTION_GAIN;
    }
    if (isFlushBehind && flushLane.running > 0) {
      this.owedMs += bytes * flushLane.msPerByte * FLUSH_GAIN;
    }
    if (this.owedMs < LEAST_PAUSE_MS) return 0;
    const pauseMs = Math.min(this.owedMs, MOST_PAUSE_MS);
    this.owedMs = 0;
    return pauseMs;
  }
}
