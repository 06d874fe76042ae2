import type { RangeTombstone } from '../base/range-tombstones.js';
import type { BlobMeta } from '../blob/blob-pointer.js';
import type { Layout } from '../fs/file-names.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Manifest } from '../manifest/manifest.js';
import { folderOfLevel, type Tuning } from '../manifest/tuning.js';
import type { Memtable, MemtableImage } from '../memtable/memtable.js';
import { type Run, sum, type TableMeta } from '../table/table-meta.js';
import { Geometry } from './geometry.js';
import type { Plan } from './plan.js';

/** A flush or a compaction, as plain data that any thread can run. */
export interface Job {
  /** Put the tables in `folder` as they are, and merge nothing. */
  copyOnly: boolean;
  memtable?: MemtableImage;
  runs: Run[];
  /** Where older versions may lie. Without it, every tombstone and expired value is kept. */
  below?: Run[];
  rangeTombstones: readonly RangeTombstone[];
  endSeqno: number;
  relocate: number[];
  tuning: Tuning;
  folder: string | undefined;
  tableBytes: number;
  tableEntries: number;
  nowMs: number;
  /** About how much it reads, and how many entries. */
  inputBytes: number;
  inputEntries: number;
}

/** New files, synced, that no manifest names yet. */
export interface JobResult {
  tables: TableMeta[];
  blobs: BlobMeta[];
}

export interface JobContext {
  fs: FileSystem;
  layout: Layout;
  newFileId(): number;
  /** Called often, at times with the entries done so far. Throws to stop the job. */
  checkIn(entries?: number): void;
}

export function flushJob(memtable: Memtable, tuning: Tuning, nowMs: number): Job {
  const image = memtable.image();
  return {
    copyOnly: false,
    memtable: image,
    runs: [],
    rangeTombstones: image.spans,
    endSeqno: memtable.endSeqno,
    relocate: [],
    tuning,
    folder: folderOfLevel(tuning, 0),
    tableBytes: Infinity,
    tableEntries: Infinity,
    nowMs,
    inputBytes: memtable.dataBytes,
    inputEntries: memtable.count,
  };
}

export function compactionJob(plan: Plan, manifest: Manifest, nowMs: number): Job {
  const tables = plan.runs.flat();
  const relocatedBytes = (table: TableMeta): number =>
    sum(plan.relocate, (id) => table.blobBytes[id] ?? 0);
  return {
    copyOnly: plan.action === 'move',
    runs: plan.runs,
    below: plan.below,
    rangeTombstones: manifest.rangeTombstones,
    endSeqno: manifest.endSeqno,
    relocate: plan.relocate,
    tuning: manifest.tuning,
    folder: folderOfLevel(manifest.tuning, plan.level),
    ...new Geometry(manifest).tableLimits(plan.level),
    nowMs,
    inputBytes: sum(tables, (table) => table.dataBytes + relocatedBytes(table)),
    inputEntries: sum(tables, (table) => table.entries),
  };
}

export function resultBytes({ tables, blobs }: JobResult): number {
  return sum([...tables, ...blobs], (file) => file.fileBytes);
}
