import { KIB } from '../base/limits.js';
import { Geometry } from '../compaction/geometry.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Condition, Scheduler } from '../background/scheduler.js';
import type { TreeState } from '../state/tree-state.js';

const MAX_SEALED_MEMTABLES = 2;
// Level 0's backlog, in memtables. Past the first, writers are slowed more and more; at the
// second, which the slowing makes rare, they wait.
const SLOW_BACKLOG = 12;
const STOP_BACKLOG = 36;
const BYTES_PER_PAUSE = 64 * KIB;
const PAUSE_MS_PER_MEMTABLE = 0.1;

/** Holds writers back when flushes or compactions fall behind. */
export class WriteStall {
  private manifest: Manifest | undefined = undefined;
  private backlog = 0;
  private unpausedBytes = 0;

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
    if (this.measure() < STOP_BACKLOG) return true;
    // With nothing running and nothing wrong, there is nothing to wait for.
    return scheduler.throwIfStuck(scheduler.compactionLane) || scheduler.isIdle;
  };

  get isClear(): boolean {
    return this.state.sealed.length < MAX_SEALED_MEMTABLES && this.measure() < STOP_BACKLOG;
  }

  /** How long the writer of so many bytes should pause first. */
  pauseMs(bytes: number): number {
    const excess = Math.min(this.measure(), STOP_BACKLOG) - SLOW_BACKLOG;
    if (excess <= 0 || (this.unpausedBytes += bytes) < BYTES_PER_PAUSE) return 0;
    const pauses = Math.min(this.unpausedBytes / BYTES_PER_PAUSE, 64);
    this.unpausedBytes = 0;
    return this.scheduler.compactionLane.running ? pauses * excess * PAUSE_MS_PER_MEMTABLE : 0;
  }

  private measure(): number {
    const { manifest } = this.state;
    if (manifest !== this.manifest) {
      const { weights, lastLevel } = new Geometry(manifest);
      // In a tree of one level, size is no backlog; a count of tables still is.
      this.backlog = Math.max(manifest.levels[0].length, lastLevel === 0 ? 0 : weights[0]);
      this.manifest = manifest;
    }
    return this.backlog;
  }
}
