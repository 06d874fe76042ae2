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
): Step | undefined {
  if (state.sealed.length > 0) state.peers.readAll();
  const [oldest] = state.sealed;
  if (!oldest) return undefined;
  const { memtable, log } = oldest;
  const { manifest, settings } = state;
  return {
    job: memtable.count > 0 ? flushJob(memtable, manifest, settings.clock(), mayLend) : undefined,
    isStale: () => state.sealed[0] !== oldest,
    end: state.pinnedViews.hold(manifest, [memtable]),
    finish(result) {
      const [flushBytes, logBytes] = [resultBytes(result), log?.sizeBytes ?? 0];
      const flushes = Math.min(1, memtable.count);
      state.install({
        added: result.tables,
        blobs: result.blobs,
        rangeTombstones: memtable.rangeTombstones(),
        endSeqno: memtable.endSeqno,
        firstLogId: (log?.id ?? 0) + 1,
        counters: {
          flushes,
          resets: oldest.isCut ? 1 : 0,
          flushBytes,
          logBytes,
          userBytes: memtable.dataBytes,
        },
      });
      state.flushed();
      settings.logger.debug(
        `flush: ${counted(memtable.count, 'write')} became ${describeResult(result)}`,
      );
    },
  };
}
