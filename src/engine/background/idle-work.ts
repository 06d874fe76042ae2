import { MIB } from '../base/limits.js';
import { clearInterval, clearTimeout, IdleTimer, setInterval, setTimeout } from '../base/timers.js';
import { bytesBehindTombstones, largeEntryBytes } from '../compaction/reclaim.js';
import { WORTHWHILE_BYTES } from '../compaction/reclaim-ranges.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Scheduler } from './scheduler.js';
import type { TreeState } from '../state/tree-state.js';

const TICK_MS = 50;
const MAX_TIMER_MS = 2 ** 31 - 1;
/** With no write for this many ticks, a tree is at rest. */
const TICKS_TO_REST = 10;
/** Stepping over this many dead entries has cost about as much as clearing them away will. */
const SKIPPED_ENTRIES_LIMIT = 250_000;
/** After this long at rest, a large memtable is flushed to give its memory back. */
const MEMORY_IDLE_MS = 1500;
const LARGE_MEMTABLE_BYTES = MIB;

/**
 * Looks after a tree that nobody is calling: takes in finished work, and gives space back once
 * writes pause. Its timer runs only while there is something to do, and keeps no process alive.
 */
export class IdleWork {
  private timer: NodeJS.Timeout | undefined = undefined;
  private expiryTimer: NodeJS.Timeout | undefined = undefined;
  private readonly memoryTimer = new IdleTimer(MEMORY_IDLE_MS, () => this.releaseMemory());
  /** The manifest that the expiry timer was set for. */
  private expiryManifest: Manifest | undefined = undefined;
  private isExpiryDue = false;
  private isStopped = false;
  private seenSeqno = -1;
  private quietTicks = 0;

  constructor(
    private readonly state: TreeState,
    private readonly scheduler: Scheduler,
    /** Seals the active memtable, if that can be done without waiting. */
    private readonly trySeal: () => void,
  ) {}

  wake(): void {
    if (this.timer === undefined && !this.isStopped) {
      this.timer = setInterval(() => this.tick(), TICK_MS).unref();
    }
  }

  /** Before a scan: if earlier ones were slowed by tombstones, starts to clear those away. */
  reviewScans(): void {
    const { reads, settings } = this.state;
    if (reads.skippedEntries < SKIPPED_ENTRIES_LIMIT || !settings.flushEarly) return;
    reads.skippedEntries = 0;
    this.scheduler.compactions.scansAreSlow = true;
    this.trySeal();
    this.scheduler.advance();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.expiryTimer);
    clearInterval(this.timer);
    this.memoryTimer.stop();
  }

  private tick(): void {
    const { state, scheduler } = this;
    this.quietTicks = state.nextSeqno === this.seenSeqno ? this.quietTicks + 1 : 0;
    this.seenSeqno = state.nextSeqno;
    const isAtRest = this.quietTicks >= TICKS_TO_REST;
    if (this.quietTicks === TICKS_TO_REST) this.memoryTimer.touch();
    const { compactions } = scheduler;
    // Once at rest, only a reader's letting go of files can bring new work. That needs no picking.
    const mayPick = isAtRest && (!compactions.isAtRest || this.isExpiryDue);
    if (mayPick) {
      compactions.isAtRest = true;
      this.isExpiryDue = false;
      if (state.settings.flushEarly && this.flushWouldFreeSpace()) this.trySeal();
    }
    if (mayPick || !scheduler.isIdle || state.sealed.length > 0) scheduler.advance();
    if (!isAtRest) return;
    if (this.quietTicks % TICKS_TO_REST === 0) state.sweep();
    if (scheduler.isIdle && !state.obsoleteFiles.hasWork) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    if (scheduler.isIdle && this.expiryManifest !== state.manifest) this.wakeAtExpiry();
  }

  /** Looks again when half of the next table has expired. */
  wakeAtExpiry(): void {
    const { manifest, settings } = this.state;
    const nowMs = settings.clock();
    const waitMs = manifest.levels
      .flat()
      .reduce(
        (least, { halfExpiredMs }) =>
          halfExpiredMs > nowMs ? Math.min(least, halfExpiredMs - nowMs) : least,
        Infinity,
      );
    this.expiryManifest = manifest;
    clearTimeout(this.expiryTimer);
    if (waitMs === Infinity) return;
    this.expiryTimer = setTimeout(
      () => {
        this.isExpiryDue = true;
        this.expiryManifest = undefined;
        this.wake();
      },
      Math.min(waitMs, MAX_TIMER_MS),
    ).unref();
  }

  private releaseMemory(): void {
    const { active, nextSeqno, settings } = this.state;
    const isAtRest = nextSeqno === this.seenSeqno && this.quietTicks >= TICKS_TO_REST;
    if (!isAtRest || !settings.flushEarly) return;
    if ((active?.list.usedBytes ?? 0) < LARGE_MEMTABLE_BYTES) return;
    this.trySeal();
    this.wake();
  }

  private flushWouldFreeSpace(): boolean {
    const { active, manifest } = this.state;
    if (!active) return false;
    const mayHoldOldValues =
      manifest.tuning.blobThresholdBytes !== undefined || active.tombstones > 0;
    return (
      active.rangeDeletes.length > 0 ||
      (active.tombstones > 0 && largeEntryBytes(manifest) < Infinity) ||
      (mayHoldOldValues && active.dataBytes >= WORTHWHILE_BYTES) ||
      bytesBehindTombstones(manifest, active.tombstones) >= WORTHWHILE_BYTES
    );
  }
}
