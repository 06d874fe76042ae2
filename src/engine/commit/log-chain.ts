import type { WriteBatch } from '../base/write-batch.js';
import { LogWriter } from '../wal/log-writer.js';
import type { TreeState } from '../state/tree-state.js';

/** The log of the active memtable, and the older ones that a sync must cover too. */
export class LogChain {
  private current: LogWriter | undefined = undefined;
  private unsynced: LogWriter[] = [];
  private hasUnsyncedName = false;

  constructor(private readonly state: TreeState) {}

  get currentBytes(): number {
    return this.current?.sizeBytes ?? 0;
  }

  append(batch: WriteBatch, firstSeqno: number, hold: boolean): void {
    (this.current ?? this.start()).append(batch, firstSeqno, hold);
  }

  /** Ends the current log without syncing it, and returns its id: 0 if there is none. */
  rotate(): number {
    const { current } = this;
    if (!current) return 0;
    current.drain();
    this.current = undefined;
    this.unsynced.push(current);
    return current.id;
  }

  /** Closes the logs whose writes are in tables. They need no sync any more. */
  releaseFlushed(): void {
    const { firstLogId } = this.state.manifest;
    for (const log of this.unsynced) if (log.id < firstLogId) log.close();
    this.unsynced = this.unsynced.filter(({ id }) => id >= firstLogId);
  }

  /** Makes every commit so far survive a power cut. */
  sync(): void {
    const { state, current, unsynced } = this;
    current?.drain();
    const logs = (current ? [...unsynced, current] : unsynced).filter((log) => !log.isSynced);
    if (logs.length === 0) return;
    try {
      for (const log of logs) log.sync();
      if (this.hasUnsyncedName) state.settings.fs.syncFolder(state.layout.folder);
      // A later open finds the writes only if it finds these logs beside our manifest.
      state.checkManifest();
      for (const log of logs) log.checkPlace();
    } catch (error) {
      // The system may have dropped the pages, and would call a second sync a success.
      throw state.fail(error);
    }
    this.hasUnsyncedName = false;
    for (const log of logs) log.markSynced();
  }

  /** Deletes the current log, and with it the active memtable's writes. */
  discardCurrent(): void {
    const { current, state } = this;
    if (!current) return;
    this.current = undefined;
    current.close();
    state.checkManifest();
    state.settings.fs.remove(current.path);
    state.announce();
    state.settings.fs.syncFolder(state.layout.folder);
  }

  close(): void {
    for (const log of this.unsynced.splice(0)) log.close();
    this.current?.close();
    this.current = undefined;
  }

  private start(): LogWriter {
    const { jobContext, layout, settings } = this.state;
    const id = jobContext.newFileId();
    this.state.checkManifest();
    this.hasUnsyncedName = true;
    const log = new LogWriter(settings.fs, layout.path('log', id), id);
    try {
      this.state.announce();
    } catch (error) {
      log.close();
      throw error;
    }
    return (this.current = log);
  }
}
