import type { Data } from '../base/byte-buffer.js';
import { MIB } from '../base/limits.js';
import type { Slice } from '../base/slice.js';
import { OperationReader, WriteBatch } from '../base/write-batch.js';
import { flushJob } from '../compaction/make-job.js';
import { type JobResult, resultBytes } from '../job/job.js';
import { Memtable, roomNeeded } from '../memtable/memtable.js';
import type { JobRunner } from '../worker/job-runner.js';
import { arenaPool } from '../memtable/arena-pool.js';
import type { Engine } from './engine.js';
import type { TreeState } from '../state/tree-state.js';
import type { Writer } from '../commit/writer.js';

/** A tree's own memtable may be tiny, and would make a table of every few entries. */
const CHUNK_BYTES = 16 * MIB;
const WAIT_MS = 100;

/**
 * Puts any number of pairs, all or nothing, without the log. They are sorted into tables that no
 * manifest names, and `commit` adds those to level 0 in one change. Until `commit` or `abort`,
 * the tree takes no other write.
 */
export class Ingestion {
  private readonly state: TreeState;
  private readonly writer: Writer;
  private readonly runner: JobRunner;
  private readonly batch = new WriteBatch();
  private readonly operations = new OperationReader();
  private readonly staged: JobResult = { tables: [], blobs: [] };
  private filling: Memtable | undefined = undefined;
  private flushing: Memtable | undefined = undefined;
  private nextSeqno: number;
  private userBytes = 0;
  private isOver = false;

  constructor(engine: Engine) {
    this.state = engine.state;
    this.writer = engine.writer();
    this.writer.checkWritable();
    this.state.gate?.enter();
    try {
      // Level 0 is searched after the memtables, so those must hold nothing older.
      engine.flush();
    } catch (error) {
      this.state.gate?.leave();
      throw error;
    }
    this.state.active = undefined;
    this.state.changed();
    this.nextSeqno = engine.endSeqno();
    this.runner = this.state.runnerFor(this.state.jobContext, this.state.setup);
    this.writer.reservedBy = 'an import';
  }

  /** A pair that is refused for its size or its text leaves the ingestion as it was. */
  put(key: Data | Slice, value: Data | Slice, expiresAtMs?: number): void {
    const { batch } = this;
    batch.clear();
    batch.put(key, value, expiresAtMs);
    const neededBytes = roomNeeded(batch.operationBytes, 1);
    if (this.filling && !this.filling.hasRoom(neededBytes)) this.startFlush(false);
    this.filling ??= new Memtable(
      arenaPool.take(Math.max(neededBytes, CHUNK_BYTES)),
      this.nextSeqno,
    );
    this.filling.apply(batch.read(this.operations, this.nextSeqno++));
  }

  commit(): void {
    this.startFlush(true);
    this.finishFlush();
    const { staged, userBytes } = this;
    const counters = { userBytes, flushes: staged.tables.length, flushBytes: resultBytes(staged) };
    const edit = { added: staged.tables.splice(0), blobs: staged.blobs.splice(0) };
    if (edit.added.length > 0) this.state.install({ ...edit, endSeqno: this.nextSeqno, counters });
    this.writer.scheduler.compactions.followsImport = true;
    this.writer.scheduler.advance();
    this.end();
  }

  /** Leaves the tree as it was. After a `commit` that succeeded, it does nothing. */
  abort(): void {
    try {
      this.runner.cancel();
      this.finishFlush();
    } catch {
      // A job that fails or is cancelled removes its own files.
    }
    this.state.discard({ added: this.staged.tables, blobs: this.staged.blobs });
    this.end();
  }

  private startFlush(isLast: boolean): void {
    const { filling, state } = this;
    if (!filling) return;
    this.finishFlush();
    this.filling = undefined;
    this.flushing = filling;
    this.userBytes += filling.dataBytes;
    // Compactions go on meanwhile, so the job may look at the staged tables alone.
    const staged = { ...state.manifest, levels: [this.staged.tables.slice(0, 1)] };
    this.runner.start(flushJob(filling, staged, state.settings.clock()), isLast);
  }

  private finishFlush(): void {
    const { replyCount } = this.state.setup;
    while (this.flushing) {
      const repliesSeen = Atomics.load(replyCount, 0);
      const outcome = this.runner.poll();
      if (!outcome) {
        Atomics.wait(replyCount, 0, repliesSeen, WAIT_MS);
        continue;
      }
      arenaPool.recycle(this.flushing);
      this.flushing = undefined;
      if ('error' in outcome) throw outcome.error;
      this.staged.tables.unshift(...outcome.result.tables);
      this.staged.blobs.push(...outcome.result.blobs);
    }
  }

  private end(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.runner.close();
    this.writer.reservedBy = undefined;
    this.state.gate?.leave();
  }
}
