import { hasCode } from '../base/errors.js';
import { elapsedMs } from '../base/sleep.js';
import type { Writer } from '../commit/writer.js';
import type { SharingFile } from '../fs/sharing-file.js';
import type { FolderContent, FolderReader } from '../open/folder-reader.js';
import { adopt, adoptLogs, dropMemtables, readBesideWriter } from '../state/adoption.js';
import type { TreeState } from '../state/tree-state.js';
import type { SharedJobs } from './shared-jobs.js';

const PLACE_CHECK_MS = 100;

/** Keeps a process that shares a tree up to date with what the others write. */
export class Follower {
  /** Whether nobody has had the turn since this process did, so its log and memtables still stand. */
  isLatestWriter = true;
  /** Seqnos that other processes have used since the tree was opened. */
  foreignWrites = 0;
  /** Own writes that were in the active memtable when another process took the turn. */
  handedOverWrites = 0;
  /** When there was last something new to read. */
  lastNewsMs = 0;
  /** Once the manifest has reached this seqno, all own writes are in tables. */
  ownEndSeqno = 0;
  private placeCheckedMs = 0;

  constructor(
    private readonly state: TreeState,
    private readonly writer: Writer,
    private readonly reader: FolderReader,
    private readonly jobs: SharedJobs,
    private readonly file: SharingFile,
  ) {}

  /** Without the turn: takes in every write that has been acknowledged. */
  catchUp(): void {
    const { state, reader, file } = this;
    const nowMs = elapsedMs();
    if (nowMs - this.placeCheckedMs > PLACE_CHECK_MS) {
      file.checkPlace();
      this.placeCheckedMs = nowMs;
    }
    // The count is read first: whatever comes too late for the reading below raises it again.
    const changes = file.changes();
    if (changes === state.peers.seenChanges && !reader.logs.hasGrown()) return;
    this.lastNewsMs = nowMs;
    if (changes === state.peers.seenChanges && this.tryReadOn()) return;
    this.adopt(() => readBesideWriter(state));
    state.peers.seenChanges = changes;
  }

  /** With the lock just acquired: becomes the writer, as after the crash of the last one. */
  takeOver(): void {
    const { state, reader, file } = this;
    file.checkPlace();
    if (
      this.isLatestWriter &&
      file.changes() === state.peers.seenChanges &&
      state.manifestWatch.isOurs(state.manifest)
    ) {
      return;
    }
    try {
      const { files } = this.adopt(() => reader.readAsWriter());
      this.writer.recover(files, {});
      this.isLatestWriter = true;
    } catch (error) {
      state.peers.seenChanges = -1;
      throw error;
    } finally {
      reader.logs.close();
    }
  }

  private tryReadOn(): boolean {
    const { state } = this;
    try {
      const { nextSeqno } = state;
      adoptLogs(state, this.reader.logs.readOn());
      this.foreignWrites += state.nextSeqno - nextSeqno;
      return true;
    } catch (error) {
      state.changed();
      if (hasCode(error, 'LSM_DAMAGED')) return false;
      throw error;
    }
  }

  private adopt(read: () => FolderContent): FolderContent {
    const { state } = this;
    const { manifest, nextSeqno } = state;
    state.changed();
    const content = read();
    if (this.isLatestWriter) {
      this.isLatestWriter = false;
      this.ownEndSeqno = state.memtables().some(({ count }) => count > 0) ? nextSeqno : 0;
      this.handedOverWrites += state.active?.count ?? 0;
      this.writer.logs.close();
      dropMemtables(state);
    }
    adopt(state, content);
    const { counters, tuning } = state.manifest;
    this.jobs.noteOtherWriter(
      counters.compactions !== manifest.counters.compactions ||
        JSON.stringify(tuning) !== JSON.stringify(manifest.tuning),
    );
    this.foreignWrites += Math.max(0, state.nextSeqno - nextSeqno);
    state.sweep();
    return content;
  }
}
