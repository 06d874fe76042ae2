import { Entry, EXPIRES, TOMBSTONE } from '../base/entry.js';
import { hashKey } from '../base/hash.js';
import { RangeTombstones } from '../base/range-tombstones.js';
import type { Slice } from '../base/slice.js';
import { BlobReader } from '../blob/blob-reader.js';
import type { SourceCursor } from '../cursor/cursor.js';
import { masked } from '../cursor/masked-cursor.js';
import { MergingCursor } from '../cursor/merging-cursor.js';
import { DescriptorCache } from '../fs/descriptor-cache.js';
import { FlushCursor } from '../memtable/flush-cursor.js';
import { Memtable } from '../memtable/memtable.js';
import { BLOCK_BYTES } from '../table/block-builder.js';
import { RunCursor } from '../table/run-cursor.js';
import { findTable, type Table } from '../table/table.js';
import type { Run } from '../table/table-meta.js';
import { TableStore } from '../table/table-store.js';
import type { Job, JobContext, JobResult } from './job.js';
import { JobOutput } from './job-output.js';

const ENTRIES_PER_CHECK_IN = 256;

/** Runs a flush or a compaction on this thread. One that fails leaves no file behind. */
export function runJob(job: Job, context: JobContext): JobResult {
  const descriptors = new DescriptorCache(context.fs, () => context.checkIn());
  const output = new JobOutput(job, context, new BlobReader(descriptors, context.layout));
  try {
    if (job.copyOnly) for (const table of job.runs.flat()) output.copy(table);
    else merge(job, context, new TableStore(descriptors, context.layout, 0), output);
    return output.finish();
  } catch (error) {
    output.discard();
    throw error;
  } finally {
    descriptors.close();
  }
}

/**
 * The one stream behind flushes and compactions. It keeps only the newest version of each key:
 * a snapshot holds on to the files that it was taken from, and needs nothing of the new ones.
 */
function merge(job: Job, context: JobContext, store: TableStore, output: JobOutput): void {
  const open = (run: Run): Table[] => run.map((meta) => store.table(meta));
  const sources: SourceCursor[] = job.runs.map((run) => new RunCursor(store, open(run)));
  if (job.memtable) sources.push(new FlushCursor(Memtable.fromImage(job.memtable)));
  const masks = job.rangeTombstones.length > 0 ? [new RangeTombstones(job.rangeTombstones)] : [];
  const cursor = new MergingCursor(sources.map((source) => masked(source, masks)));
  const below = job.below?.map(open);
  const tombstone = new Entry();
  tombstone.tag = TOMBSTONE;

  let count = 0;
  for (let more = cursor.seek(undefined); more; more = cursor.next()) {
    let { entry } = cursor;
    if (++count % ENTRIES_PER_CHECK_IN === 0 || entry.payload.length > BLOCK_BYTES) {
      context.checkIn(count);
    }
    if (below && entry.tag & EXPIRES && entry.isExpired(job.nowMs)) {
      // Dropping it outright would uncover an older value.
      tombstone.key.aim(entry.key, entry.key.start, entry.key.length);
      tombstone.seqno = entry.seqno;
      entry = tombstone;
    }
    if (!entry.isTombstone() || !below || mayLieIn(below, entry.key)) output.add(entry);
  }
}

function mayLieIn(runs: Table[][], key: Slice): boolean {
  const hash = hashKey(key);
  return runs.some((run) => run.at(findTable(run, key))?.mayHold(key, hash));
}
