import { resolve } from 'node:path';
import type { Data } from '../base/byte-buffer.js';
import { closed, LsmError } from '../base/errors.js';
import type { KeyRange } from '../base/key-range.js';
import type { Slice } from '../base/slice.js';
import { WriteBatch } from '../base/write-batch.js';
import type { File } from '../fs/file-system.js';
import type { Counters } from '../manifest/manifest.js';
import { retune, type Tuning } from '../manifest/tuning.js';
import { holdsTree, listFiles } from '../open/folder-contents.js';
import { approximateBytes } from '../read/range-split.js';
import { Reader } from '../read/reader.js';
import type { Scanner } from '../read/scanner.js';
import { Snapshot } from '../read/snapshot.js';
import type { View } from '../read/view.js';
import type { ReadCounters } from '../table/table-store.js';
import { type OpenFolder, openForReading, openForWriting } from '../open/open-folder.js';
import { type EngineOptions, resolveSettings, type Settings } from '../open/settings.js';
import type { Condition } from '../background/scheduler.js';
import { TreeState } from '../state/tree-state.js';
import { Writer } from '../commit/writer.js';

/**
 * - `settle`: flush, and finish the compactions that are due.
 * - `flush`: flush, and leave compaction to the next writer.
 * - `abort`: give up the active memtable's writes.
 */
export type CloseMode = 'settle' | 'flush' | 'abort';

/** An open tree, in terms of bytes. The library, the shell and the workloads all stand on it. */
export class Engine extends Reader {
  /** For the engine's own folders. Lint keeps the layers above from it, and from `writer` and `view`. */
  readonly state: TreeState;
  readonly wasCreated: boolean;
  private readonly claim: File | undefined;
  private readonly writing: Writer | undefined;
  private readonly single = new WriteBatch();
  private isClosed = false;

  private constructor(opened: OpenFolder, settings: Settings) {
    super();
    this.state = new TreeState(opened, settings);
    this.wasCreated = opened.wasCreated;
    this.claim = opened.claim;
    this.writing = settings.readOnly ? undefined : new Writer(this.state);
  }

  static open(path: string, options: EngineOptions = {}): Engine {
    const settings = resolveSettings(options);
    const opened = (settings.readOnly ? openForReading : openForWriting)(resolve(path), settings);
    const engine = new Engine(opened, settings);
    try {
      engine.writing?.recover(opened.files);
    } catch (error) {
      engine.release();
      throw error;
    }
    return engine;
  }

  /** Whether a tree lies at `path`. False if one can be made there; an error if neither is so. */
  static exists(path: string, options: EngineOptions = {}): boolean {
    return holdsTree(resolveSettings(options).fs, path);
  }

  get tuning(): Tuning {
    return this.state.manifest.tuning;
  }

  /** Whether the open asked for stored options that are not in force, as a read-only one may. */
  get hasPendingTuning(): boolean {
    return retune(this.tuning, this.state.settings.tuning) !== this.tuning;
  }

  get folder(): string {
    return this.state.layout.folder;
  }

  /** How this process uses the tree. */
  get settings(): Readonly<Settings> {
    return this.state.settings;
  }

  /** The writes of this process that are in no table, and not on their way into one. */
  get unflushedWrites(): number {
    return this.state.active?.count ?? 0;
  }

  /** What the tree has done since it was made, and what this process has read. */
  counters(): { tree: Counters; reads: ReadCounters } {
    return { tree: this.state.counters(), reads: this.state.reads.tables.counters };
  }

  /** About how many bytes of tables hold a range's keys. */
  approximateBytes(range: KeyRange): number {
    return approximateBytes(this.view(), range);
  }

  view(): View {
    this.checkOpen();
    this.writing?.scheduler.poll();
    return this.state.view();
  }

  protected override lastView(): View {
    return this.state.view();
  }

  endSeqno(): number {
    return this.state.nextSeqno;
  }

  frozenMs(): undefined {
    return undefined;
  }

  nowMs(): number {
    return this.state.settings.clock();
  }

  /** When a key that is written now with this time to live expires. */
  expiryAfter(ttlMs: number | undefined): number | undefined {
    return ttlMs === undefined ? undefined : Math.max(0, Math.ceil(this.nowMs() + ttlMs));
  }

  override scan(range?: KeyRange, reverse?: boolean): Scanner {
    if (!this.isClosed) this.writing?.idleWork.reviewScans();
    return super.scan(range, reverse);
  }

  snapshot(): Snapshot {
    return new Snapshot(this.view(), this.endSeqno(), this.nowMs());
  }

  /** The writing side. Throws if the tree is closed or read-only. */
  writer(): Writer {
    this.checkOpen();
    if (this.writing) return this.writing;
    throw new LsmError('LSM_READ_ONLY', 'the tree is open read-only');
  }

  /** Throws if the tree is closed or read-only. */
  checkWritable(): void {
    this.writer();
  }

  put(key: Data | Slice, value: Data | Slice, expiresAtMs?: number, sync = false): void {
    this.single.clear();
    this.single.put(key, value, expiresAtMs);
    this.commit(this.single, sync);
  }

  delete(key: Data | Slice, weak = false, sync = false): void {
    this.single.clear();
    this.single.delete(key, weak);
    this.commit(this.single, sync);
  }

  deleteRange(start: Data | Slice, end: Data | Slice | undefined, sync = false): void {
    this.single.clear();
    this.single.deleteRange(start, end);
    this.commit(this.single, sync);
  }

  commit(batch: WriteBatch, sync = false): void {
    this.writer().commit(batch, sync);
  }

  /** What a commit of `batch` would block for, as a promise; `undefined` if it would not block. */
  pace(batch: WriteBatch): Promise<void> | undefined {
    return this.writer().pace(batch);
  }

  /** Commits a batch that has waited for `pace`. */
  commitPaced(batch: WriteBatch, sync: boolean): void {
    this.writer().commit(batch, sync, true);
  }

  /** Makes every commit so far survive a power cut. */
  sync(): void {
    const writer = this.writer();
    if (this.state.failure) throw this.state.failure;
    writer.logs.sync();
  }

  flush(): void {
    const writer = this.writer();
    writer.scheduler.wait(writer.startFlush(), true);
  }

  compact(): void {
    const writer = this.writer();
    writer.scheduler.wait(writer.startMajor(), true);
  }

  /** As `compact`, with the event loop running. Rejects once `signal` has stopped it. */
  async compactAsync(signal?: AbortSignal): Promise<void> {
    const writer = this.writer();
    await writer.scheduler.waitAsync(writer.startMajor(signal));
  }

  /** How much of the compaction under way is done, from 0 to 1. */
  compactionProgress(): number {
    const lane = this.writing?.scheduler.compactionLane;
    return (lane?.runner.progress() ?? 0) / (lane?.running?.job?.inputEntries ?? Infinity);
  }

  /** Waits until no flush or compaction is running or due. */
  settle(): void {
    const writer = this.writer();
    writer.scheduler.wait(writer.isSettled, true);
  }

  /** As `settle`, with the event loop running. `signal` only ends the wait. */
  async settleAsync(signal?: AbortSignal): Promise<void> {
    const { scheduler, isSettled } = this.writer();
    await scheduler.waitAsync(() => signal?.aborted === true || isSettled());
  }

  /** Does nothing the second time. Whatever it throws, the tree is closed and its logs are kept. */
  close(mode: CloseMode = 'settle'): void {
    if (this.isClosed) return;
    try {
      const isDone = this.startClosing(mode);
      if (isDone) this.writing?.scheduler.wait(isDone, true);
    } finally {
      this.release();
    }
  }

  /** As `close`, with the event loop running. */
  async closeAsync(mode: CloseMode = 'settle'): Promise<void> {
    if (this.isClosed) return;
    try {
      const isDone = this.startClosing(mode);
      if (isDone) await this.writing?.scheduler.waitAsync(isDone);
    } finally {
      this.release();
    }
  }

  /** Closes a temporary tree, and removes its numbered files from all its folders. */
  discard(): void {
    const { settings, layout, manifest } = this.state;
    try {
      this.close('abort');
    } finally {
      for (const { path } of listFiles(settings.fs, layout, manifest)) settings.fs.remove(path);
    }
  }

  checkOpen(): void {
    if (this.isClosed) throw closed('tree');
  }

  private startClosing(mode: CloseMode): Condition | undefined {
    const { writing, state } = this;
    this.isClosed = true;
    if (!writing) return undefined;
    const { scheduler } = writing;
    writing.idleWork.stop();
    scheduler.compactions.isAtRest = true;
    if (mode !== 'settle') writing.stopCompacting();
    if (mode === 'abort') writing.logs.discardCurrent();
    else if (!state.failure) writing.startFlush();
    return () => {
      if (state.failure || scheduler.flushLane.error !== undefined) writing.stopCompacting();
      // No job may outlive the lock, even when the flush has failed.
      if (!scheduler.isIdle) return false;
      if (state.failure && mode !== 'abort' && state.active?.count) throw state.failure;
      return writing.isSettled();
    };
  }

  private release(): void {
    this.isClosed = true;
    try {
      this.state.readPool?.close();
      this.writing?.close();
      this.state.reads.close();
      this.state.sweep();
      if (this.writing) this.state.obsoleteFiles.bequeath();
    } finally {
      this.claim?.close();
    }
  }
}
