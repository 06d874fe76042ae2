import { counted } from '../base/counted.js';
import { flushJob } from '../compaction/make-job.js';
import { resultBytes } from '../job/job.js';
import type { TreeState } from '../state/tree-state.js';
import type { TableMeta } from '../table/table-meta.js';
import { describeResult, type Step } from './step.js';

/** The flush of the oldest sealed memtable. `mayLend` says whose dictionary it may use. */
export function nextFlush(
  state: TreeState,
  mayLend: (table: TableMeta) => boolean,
  onFlushed: () => void,
): Step | undefined {
  if (state.sealed.length === 0) return undefined;
  const { memtable, logId, logBytes } = state.sealed[0];
  return {
    job: flushJob(memtable, state.manifest, state.settings.clock(), mayLend),
    end: state.holdFiles(),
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
        `flush: ${counted(memtable.count, 'write')} became ${describeResult(result)}`,
      );
    },
  };
}
