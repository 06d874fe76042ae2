// The two kinds of background work. Each says what it would do next, and the scheduler runs it.

import { counted } from '../base/counted.js';
import { fromKeyText } from '../base/key-range.js';
import { PAST_ALL_KEYS, type RangeTombstone } from '../base/range-tombstones.js';
import {
  compactionJob,
  flushJob,
  type Job,
  type JobResult,
  resultBytes,
} from '../compaction/job.js';
import { pickAfterMajor, pickCompaction, pickMajor } from '../compaction/picker.js';
import type { Plan } from '../compaction/plan.js';
import { folderOfLevel } from '../manifest/tuning.js';
import { sum, type TableMeta } from '../table/table-meta.js';
import type { TreeState } from '../state/tree-state.js';

export interface Step {
  /** Without a job, the step only changes the manifest. */
  job?: Job;
  /** Makes the job's result part of the tree. */
  finish(result: JobResult): void;
}

export function nextFlush(state: TreeState, onFlushed: () => void): Step | undefined {
  if (state.sealed.length === 0) return undefined;
  const { memtable, logId, logBytes } = state.sealed[0];
  return {
    job: flushJob(memtable, state.manifest.tuning, state.settings.clock()),
    finish(result) {
      const flushBytes = resultBytes(result);
      state.install({
        added: result.tables,
        blobs: result.blobs,
        rangeTombstones: memtable.rangeTombstones(),
        endSeqno: memtable.endSeqno,
        firstLogId: logId + 1,
        counters: { flushes: 1, flushBytes, logBytes, userBytes: memtable.dataBytes },
      });
      state.flushed();
      onFlushed();
      state.settings.logger.debug(
        `flush: ${counted(memtable.count, 'write')} became ${describe(result)}`,
      );
    },
  };
}

/** Chooses compactions, by the tree's shape and by what has been asked for. */
export class Compactions {
  /** The latest request for a major compaction, until it is done. */
  major: { stage: 'merge' | 'blobs' } | undefined = undefined;
  isAtRest = false;
  scansAreSlow = false;
  /** Only what is asked for is done. */
  isPaused = false;

  constructor(private readonly state: TreeState) {}

  next(): Step | undefined {
    const { state, major } = this;
    const plan = major ? this.nextOfMajor(major.stage) : this.pick();
    if (!plan) return undefined;
    const { manifest } = state;
    const { action, level, reason } = plan;
    const removed = plan.runs.flat();
    const folder = folderOfLevel(manifest.tuning, level);
    const isRename = action === 'move' && removed.every((table) => table.folder === folder);
    const needsJob = action !== 'drop' && !isRename;
    return {
      job: needsJob ? compactionJob(plan, manifest, state.settings.clock()) : undefined,
      finish: (result) => {
        const added = isRename ? removed : result.tables;
        const counters = { compactions: 1, compactionBytes: resultBytes(result) };
        state.install({ removed, added, level, blobs: result.blobs, counters });
        if (major) major.stage = 'blobs';
        const outcome = action === 'merge' ? `merged into ${describe(result)}` : `${action}`;
        const where = action === 'drop' ? '' : ` in L${level}`;
        state.settings.logger.debug(
          `compaction (${reason}): ${counted(removed.length, 'table')}, ${outcome}${where}`,
        );
      },
    };
  }

  private nextOfMajor(stage: 'merge' | 'blobs'): Plan | undefined {
    const { manifest, sealed } = this.state;
    if (stage === 'merge' && sealed.length > 0) return undefined;
    const plan = stage === 'merge' ? pickMajor(manifest) : pickAfterMajor(manifest);
    if (!plan) this.major = undefined;
    return plan;
  }

  private pick(): Plan | undefined {
    const { state, isAtRest } = this;
    if (this.isPaused || state.isCompactedElsewhere()) return undefined;
    // The tombstones that slowed the scans may still be on their way out of memory.
    const scansAreSlow = this.scansAreSlow && state.sealed.length === 0;
    if (scansAreSlow) this.scansAreSlow = false;
    return pickCompaction(state.manifest, {
      nowMs: state.settings.clock(),
      isAtRest,
      scansAreSlow,
      coveredShare: (table, spans) => this.coveredShare(table, spans),
    });
  }

  private coveredShare(table: TableMeta, spans: readonly RangeTombstone[]): number {
    const index = this.state.reads.tables.table(table).index();
    const blockOf = (key: string): number =>
      key === PAST_ALL_KEYS ? index.blockCount : index.findBlock(fromKeyText(key));
    return sum(spans, ({ start, end }) => blockOf(end) - blockOf(start)) / index.blockCount;
  }
}

function describe(result: JobResult): string {
  const blobs = result.blobs.length > 0 ? ` and ${counted(result.blobs.length, 'blob file')}` : '';
  return `${counted(result.tables.length, 'table')}${blobs} (${resultBytes(result)} bytes)`;
}
