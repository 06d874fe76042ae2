import { resolve } from '../base/paths.js';
import type { Condition, Inline } from '../background/scheduler.js';
import type { Data } from '../base/byte-buffer.js';
import { closed, LsmError } from '../base/errors.js';
import type { KeyRange } from '../base/key-range.js';
import type { Slice } from '../base/slice.js';
import { WriteBatch } from '../base/write-batch.js';
import { GroupSync } from '../commit/group-sync.js';
import type { Writer } from '../commit/writer.js';
import { holdsTree, listFiles } from '../open/folder-contents.js';
import { type OpenFolder, openFolder, openFolderAsync } from '../open/open-folder.js';
import { type EngineOptions, resolveSettings, type Settings } from '../open/settings.js';
import { type CloseMode, release, startClosing } from './closing.js';
import { TreeReader } from './tree-reader.js';

/** An open tree, in terms of bytes. The library, the shell and the workloads all stand on it. */
export class Engine extends TreeReader {
  readonly wasCreated: boolean;
  private readonly single = new WriteBatch();
  private readonly groupSync = new GroupSync(() => this.syncInBackground());
  /** Whether a close has made every write durable. */
  private isClosedWhole = false;

  private constructor(opened: OpenFolder, settings: Settings) {
    super(opened, settings);
    this.wasCreated = opened.wasCreated;
    try {
      this.writing?.recover(opened.files, settings.tuning);
      this.sharing?.leave();
    } catch (error) {
      this.release();
      throw error;
    }
  }

  static open(path: string, options: EngineOptions = {}): Engine {
    const settings = resolveSettings(options);
    return new Engine(openFolder(resolve(path), settings), settings);
  }

  /** As `open`, with the event loop running while it waits for the lock. */
  static async openAsync(path: string, options: EngineOptions = {}): Promise<Engine> {
    const settings = resolveSettings(options);
    return new Engine(await openFolderAsync(resolve(path), settings), settings);
  }

  /** Whether a tree lies at `path`. False if one can be made there; an error if neither is so. */
  static exists(path: string, options: EngineOptions = {}): boolean {
    return holdsTree(resolveSettings(options).fs, path);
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
    const writer = this.writer();
    const { sharing } = this;
    if (!sharing) return writer.commit(batch, sync);
    sharing.enter();
    try {
      writer.commit(batch, sync);
    } finally {
      sharing.leave();
    }
  }

  /** As `commit`. If that would block, it returns a promise, and the batch must stay till it ends. */
  commitWhenReady(batch: WriteBatch): Promise<void> | undefined {
    const writer = this.writer();
    const { sharing } = this;
    if (sharing?.tryEnter() === false) return this.withTurnAsync(() => this.commitWhenReady(batch));
    try {
      const obstacle = writer.pace(batch);
      if (!obstacle) return void writer.commit(batch, false, true);
      return this.withTurnAsync(() =>
        obstacle.then(() => this.writer().commit(batch, false, true)),
      );
    } finally {
      sharing?.leave();
    }
  }

  /** Runs `work` while no other process can write, as a read-modify-write needs. */
  withTurn<T>(work: () => T): T {
    this.checkWritable();
    this.sharing?.enter();
    try {
      return work();
    } finally {
      this.sharing?.leave();
    }
  }

  /** As `withTurn`, with the event loop running. */
  async withTurnAsync<T>(work: () => Promise<T> | T): Promise<T> {
    this.checkWritable();
    const { sharing } = this;
    if (sharing && !sharing.enterIfHeld()) await sharing.enterAsync();
    try {
      return await work();
    } finally {
      sharing?.leave();
    }
  }

  /** Lets other processes write at once, as before this one is suspended. */
  handOver(): void {
    this.sharing?.handOver();
  }

  /** Makes every commit so far survive a power cut. */
  sync(): void {
    const writer = this.writer();
    if (this.state.failure) throw this.state.failure;
    if (this.sharing?.isFlushedElsewhere()) return writer.confirmManifest();
    this.withTurn(() => writer.logs.sync());
  }

  /** As `sync`, off this thread. Those who ask at about the same time share one. */
  async synced(): Promise<void> {
    this.checkWritable();
    await this.groupSync.join();
  }

  flush(): void {
    this.waitFor((writer) => writer.startFlush(), 'flushes');
  }

  /** As `flush`, with the event loop running. It also waits for the syncs that are under way. */
  async flushAsync(): Promise<void> {
    await this.groupSync.drain();
    if (!this.sharing?.isFlushedElsewhere()) {
      await this.waitForAsync((writer) => writer.startFlush());
    }
  }

  /** Takes a range's keys down to the last level, and gives back the space of all that is stale. */
  compact(range: KeyRange = {}): void {
    this.waitFor((writer) => writer.startCompacting(range));
  }

  /** As `compact`, with the event loop running. Rejects once `signal` has stopped it. */
  compactAsync(signal?: AbortSignal, range: KeyRange = {}): Promise<void> {
    return this.waitForAsync((writer) => writer.startCompacting(range, signal));
  }

  /** How much of the `compact`, or else of the work that is due, is done, from 0 to 1. */
  compactionProgress(): number {
    return this.writing?.scheduler.progress() ?? 0;
  }

  /** Waits until no flush or compaction is running or due. */
  settle(): void {
    this.waitFor((writer) => writer.isSettled);
  }

  /** As `settle`, with the event loop running. `signal` only ends the wait. */
  settleAsync(signal?: AbortSignal): Promise<void> {
    return this.waitForAsync((writer) => () => signal?.aborted === true || writer.isSettled());
  }

  /** Does nothing the second time. Whatever it throws, the tree is closed and its logs are kept. */
  close(mode: CloseMode = 'settle'): void {
    if (this.isClosed) return;
    const { state, writing, sharing } = this;
    try {
      this.stopServing();
      if (writing && !sharing?.leaveForGood()) {
        sharing?.enter();
        writing.scheduler.wait(startClosing(state, writing, mode), 'all');
      }
      this.isClosedWhole = mode !== 'abort';
    } finally {
      this.release();
    }
  }

  /** As `close`, with the event loop running. */
  async closeAsync(mode: CloseMode = 'settle'): Promise<void> {
    if (this.groupSync.isBusy) await this.groupSync.drain();
    if (this.isClosed) return;
    const { state, writing, sharing } = this;
    try {
      this.stopServing();
      if (writing && !sharing?.leaveForGood()) {
        if (sharing) await sharing.enterAsync();
        await writing.scheduler.waitAsync(startClosing(state, writing, mode));
      }
      this.isClosedWhole = mode !== 'abort';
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

  private async syncInBackground(): Promise<void> {
    const { writing, sharing, state } = this;
    if (writing && !this.isClosed) {
      if (state.failure) throw state.failure;
      if (sharing?.isFlushedElsewhere()) return writing.confirmManifest();
      // In an array, so that the turn is held for its start alone.
      const [syncing] = await this.withTurnAsync(() => [writing.logs.syncInBackground()]);
      await syncing;
    }
    if (this.isClosed && !this.isClosedWhole) throw closed('tree');
  }

  private waitFor(start: (writer: Writer) => Condition, inline: Inline = 'all'): void {
    const writer = this.writer();
    this.withTurn(() => writer.scheduler.wait(start(writer), inline));
  }

  private async waitForAsync(start: (writer: Writer) => Condition): Promise<void> {
    const writer = this.writer();
    await this.withTurnAsync(() => writer.scheduler.waitAsync(start(writer)));
  }

  private stopServing(): void {
    this.isClosed = true;
    this.writing?.idleWork.stop();
  }

  private release(): void {
    this.isClosed = true;
    release(this.state, this.writing, this.sharing);
  }
}
