import { hasSystemCode } from '../base/errors.js';
import type { WriteBatch } from '../base/write-batch.js';
import { LogWriter } from '../wal/log-writer.js';
import type { TreeState } from '../state/tree-state.js';

/** The log of the active memtable, and the older ones that a sync must cover too. */
export class LogChain {
  private current: LogWriter | undefined = undefined;
  private unsynced: LogWriter[] = [];
  /** The newest log, and the newest whose name is durable. */
  private startedId = 0;
  private namedId = 0;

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
    const { state } = this;
    const logs = this.logsToSync();
    if (logs.length === 0) return;
    try {
      for (const log of logs) log.sync();
      if (this.namedId < this.startedId) state.settings.fs.syncFolder(state.layout.folder);
      this.checkPlaces(logs);
    } catch (error) {
      // The system may have dropped the pages, and would call a second sync a success.
      throw state.fail(error);
    }
    this.namedId = this.startedId;
    for (const log of logs) log.markSynced();
  }

  /** As `sync`, on other threads. Commits, flushes and hand-overs may happen meanwhile. */
  async syncInBackground(): Promise<void> {
    const { state, startedId } = this;
    const { fs } = state.settings;
    const ends = new Map(this.logsToSync().map((log) => [log, log.sizeBytes]));
    if (ends.size === 0) return;
    const syncs = [...ends.keys()].map(({ path }) => fs.syncInBackground(path, 'file'));
    if (this.namedId < startedId) syncs.push(fs.syncInBackground(state.layout.folder, 'folder'));
    const failures = (await Promise.allSettled(syncs)).flatMap((end) =>
      end.status === 'rejected' ? [end.reason] : [],
    );
    // Running out of descriptors leaves nothing in doubt.
    const doubt = failures.find((error) => !hasSystemCode(error, 'EMFILE', 'ENFILE'));
    if (doubt ?? state.failure) throw state.fail(doubt);
    if (failures.length > 0) throw failures[0];
    this.namedId = Math.max(this.namedId, startedId);
    // Whoever has taken the turn has found the logs, and so will the next after them.
    if (state.gate?.enterIfHeld() === false) return;
    try {
      const open = this.openLogs().filter((log) => ends.has(log));
      if (open.length > 0) this.checkPlaces(open);
      for (const log of open) log.markSynced(ends.get(log));
    } catch (error) {
      throw state.fail(error);
    } finally {
      state.gate?.leave();
    }
  }

  /** Deletes the current log, and with it the active memtable's writes. */
  discardCurrent(): void {
    const { current, state } = this;
    if (!current) return;
    this.current = undefined;
    current.close();
    state.manifestWatch.check(state.manifest);
    state.settings.fs.remove(current.path);
    state.peers.announce();
    state.settings.fs.syncFolder(state.layout.folder);
  }

  close(): void {
    for (const log of this.unsynced.splice(0)) log.close();
    this.current?.close();
    this.current = undefined;
  }

  private openLogs(): LogWriter[] {
    return this.current ? [...this.unsynced, this.current] : this.unsynced;
  }

  private logsToSync(): LogWriter[] {
    this.current?.drain();
    return this.openLogs().filter((log) => !log.isSynced);
  }

  /** A later open finds the writes only if it finds these logs beside our manifest. */
  private checkPlaces(logs: LogWriter[]): void {
    const isSuspect = this.state.manifestWatch.check(this.state.manifest);
    for (const log of logs) if (isSuspect || !log.seemsInPlace()) log.checkPlace();
  }

  private start(): LogWriter {
    const { jobContext, layout, settings } = this.state;
    const id = jobContext.newFileId();
    this.state.manifestWatch.check(this.state.manifest);
    this.startedId = id;
    const log = new LogWriter(settings.fs, layout.path('log', id), id);
    try {
      this.state.peers.announce();
    } catch (error) {
      log.close();
      throw error;
    }
    return (this.current = log);
  }
}
