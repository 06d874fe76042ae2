import { cancelled, LsmError, messageOf } from '../base/errors.js';
import type { KeyRange } from '../base/key-range.js';
import { GIB } from '../base/limits.js';
import { sleep } from '../base/sleep.js';
import { delay } from '../base/timers.js';
import { OperationReader, type WriteBatch } from '../base/write-batch.js';
import type { FoundFile } from '../fs/file-names.js';
import { retune, type Tuning } from '../manifest/tuning.js';
import { roomNeeded } from '../memtable/memtable.js';
import { WriteStall } from './write-stall.js';
import { IdleWork } from '../background/idle-work.js';
import { LogChain } from './log-chain.js';
import { keepLevelDbOut } from '../open/leveldb-guard.js';
import { liveLogs } from '../open/recovery.js';
import { type Condition, Scheduler } from '../background/scheduler.js';
import { liveFiles } from '../open/folder-contents.js';
import { makeRoom, startMemtable } from '../state/memtable-room.js';
import type { TreeState } from '../state/tree-state.js';

/** The writing side of a tree: the commit path, and the waits for background work. */
export class Writer {
  readonly logs: LogChain;
  readonly scheduler: Scheduler;
  readonly idleWork: IdleWork;
  /** What has the tree to itself, such as a transaction. Other writes are refused meanwhile. */
  reservedBy: string | undefined = undefined;
  /** The open has changed the level folders. Even a brief close then waits for the tables to move. */
  hasNewFolders = false;
  private readonly stall: WriteStall;
  private readonly operations = new OperationReader();

  constructor(private readonly state: TreeState) {
    this.logs = new LogChain(state);
    this.scheduler = new Scheduler(
      state,
      () => this.logs.releaseFlushed(),
      () => {
        if (!this.scheduler.isIdle || state.obsoleteFiles.hasWork) this.idleWork.wake();
      },
    );
    this.stall = new WriteStall(state, this.scheduler);
    this.idleWork = new IdleWork(state, this.scheduler, () => this.trySeal());
  }

  /**
   * Takes over from the last writer. What it left in logs is flushed at once, so that no log is
   * ever appended to after a crash, and the active memtable holds this process's writes alone.
   */
  recover(files: FoundFile[], changes: Partial<Tuning>): void {
    const { state, scheduler } = this;
    const { manifest, layout } = state;
    state.manifestWatch.accept();
    state.peers.announce();
    // By id, not by path: a level folder may go by two names.
    const live = new Set(liveFiles(layout, manifest).map(({ id }) => id));
    const leftovers = files.filter(({ id }) => !live.has(id) && !state.peers.isReserved(id));
    this.confirmManifest();
    // Only now: a power cut must not leave this file in a folder without a manifest.
    keepLevelDbOut(state.settings.fs, layout.folder, state.settings.logger);
    const logs = liveLogs(files, manifest);
    const obsolete = leftovers.filter((file) => !logs.includes(file));
    state.obsoleteFiles.inherit(obsolete, manifest);
    state.sweep();

    const emptyLogs = logs.filter(({ id }) => !state.sealed.some(({ logId }) => logId === id));
    scheduler.compactions.isPaused = true;
    try {
      scheduler.wait(this.isFlushed, 'flushes');
    } finally {
      scheduler.compactions.isPaused = false;
    }
    const tuning = retune(state.manifest.tuning, changes);
    if (emptyLogs.length > 0 || tuning !== manifest.tuning) {
      state.install({ tuning, firstLogId: (logs.at(-1)?.id ?? -1) + 1 });
      for (const log of emptyLogs) state.obsoleteFiles.died(log, 0);
      state.sweep();
    }
    // What is due waits for a flush, a pause or the close: a brief open must not start a long job.
    // Where writers take turns, though, each take-over is itself the flush.
    this.hasNewFolders ||= tuning.levelDirs !== manifest.tuning.levelDirs;
    if (state.gate || this.hasNewFolders) scheduler.advance();
    this.idleWork.wake();
  }

  /**
   * If the last writer died between renaming the manifest and syncing that, a power cut could
   * still undo it: after we have deleted the old one's files, or built on the new one.
   */
  confirmManifest(): void {
    this.state.settings.fs.syncFolder(this.state.layout.folder);
  }

  checkWritable(): void {
    if (this.state.failure) throw this.state.failure;
    if (this.reservedBy === undefined) return;
    throw new LsmError('LSM_BUSY', `the tree takes no other writes during ${this.reservedBy}`);
  }

  /** Log first, then memory: a commit that throws is not seen by any read. */
  commit(batch: WriteBatch, sync: boolean, isPaced = false): void {
    const { state, logs } = this;
    this.scheduler.poll();
    this.checkWritable();
    if (batch.count === 0) return sync ? logs.sync() : undefined;
    const pauseMs = isPaced ? 0 : this.stall.pauseMs(batch);
    if (pauseMs > 0) sleep(pauseMs);
    if (this.mustSealFor(batch)) {
      if (!this.stall.isClear) this.scheduler.wait(this.stall.maySeal, 'nothing');
      this.seal();
      this.scheduler.advance();
      this.checkWritable();
    }
    const memtable = state.active?.count
      ? state.active
      : startMemtable(state, roomNeeded(batch.operationBytes, batch.count));
    // From its first write on, a tree is refused by the releases that read format 1 alone.
    if (state.manifest.format === 1) state.install({});
    if (!state.settings.temporary) {
      logs.append(batch, memtable.endSeqno, state.settings.groupCommit && !sync);
      if (sync) logs.sync();
    }
    const rangeDeletes = memtable.rangeDeletes.length;
    memtable.apply(batch.read(this.operations, memtable.endSeqno));
    if (memtable.rangeDeletes.length !== rangeDeletes) state.changed();
    this.scheduler.compactions.isAtRest = false;
    this.idleWork.wake();
  }

  /** What a commit of `batch` would block for, as a promise; `undefined` if it would not block. */
  pace(batch: WriteBatch): Promise<void> | undefined {
    this.scheduler.poll();
    if (this.mustSealFor(batch) && !this.stall.isClear) {
      return this.scheduler.waitAsync(this.stall.maySeal);
    }
    const pauseMs = this.stall.pauseMs(batch);
    return pauseMs > 0 ? delay(pauseMs) : undefined;
  }

  /** Starts to flush the active memtable. */
  startFlush(): Condition {
    if (this.state.failure) throw this.state.failure;
    this.seal();
    return this.isFlushed;
  }

  /** Starts to compact a range. The condition throws once `signal` has stopped it. */
  startCompacting(range: KeyRange, signal?: AbortSignal): Condition {
    const { scheduler } = this;
    const { compactions, compactionLane, flushLane } = scheduler;
    this.startFlush();
    // Its tables may lie beyond the last level, until the first change folds them in.
    if (this.state.manifest.format === 1) this.state.install({});
    const request = compactions.request(range);
    return () => {
      try {
        if (request.hasEnded && !signal?.aborted) return true;
        scheduler.throwIfStuck(flushLane);
        scheduler.throwIfStuck(compactionLane);
        if (!signal?.aborted) return false;
        compactionLane.cancel();
        throw cancelled();
      } catch (error) {
        compactions.withdraw(request);
        throw error;
      }
    };
  }

  /** Holds when no background work is running or due. A compaction that fails counts as done. */
  readonly isSettled: Condition = () => this.scheduler.isIdle && this.isFlushed();

  /** Stops compacting for good. The jobs under way remove what they have written. */
  stopCompacting(): void {
    const { compactions, compactionLane } = this.scheduler;
    compactions.isPaused = true;
    compactions.withdraw();
    compactionLane.cancel();
  }

  /** Lets go of threads, timers and logs. */
  close(): void {
    this.idleWork.stop();
    this.scheduler.close();
    this.logs.close();
  }

  private readonly isFlushed: Condition = () =>
    this.state.sealed.length === 0 || this.scheduler.throwIfStuck(this.scheduler.flushLane);

  private mustSealFor(batch: WriteBatch): boolean {
    const { active, manifest } = this.state;
    if (!active?.count) return false;
    const { memtableEntries, memtableBytes } = manifest.tuning;
    // An overwrite costs the log its whole key, and the memtable nothing of it.
    if (this.logs.currentBytes + batch.operationBytes > Math.min(2 * memtableBytes, GIB)) {
      return true;
    }
    if (memtableEntries !== undefined && active.count + batch.count > memtableEntries) return true;
    return !makeRoom(this.state, roomNeeded(batch.operationBytes, batch.count));
  }

  private seal(): void {
    if (!this.state.active?.count) return;
    const logBytes = this.logs.currentBytes;
    this.state.seal(this.logs.rotate(), logBytes);
  }

  /** Seals the active memtable, if that can be done without waiting. */
  trySeal(): void {
    const { gate, settings } = this.state;
    if (gate?.enterIfHeld() === false) return;
    try {
      if (this.stall.isClear && !this.state.failure) this.seal();
    } catch (error) {
      settings.logger.warn(`an early flush failed: ${messageOf(error)}`);
    }
    gate?.leave();
  }
}
