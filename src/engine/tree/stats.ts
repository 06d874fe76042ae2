import { runsIn } from '../manifest/levels.js';
import { allTombstones, sum } from '../table/table-meta.js';
import type { Engine } from './engine.js';

/** A tree's size and shape, read off its bookkeeping without a scan. */
export interface TreeStats {
  /** Stored versions, in memory and on disk: overwritten ones and tombstones count too. */
  entries: number;
  /** Tombstones of single keys in tables. */
  tombstones: number;
  /** Tables and blob files. */
  diskBytes: number;
  /** The logs of what is not yet flushed. */
  logBytes: number;
  blobFiles: number;
  blobBytes: number;
  sealedMemtables: number;
  /** The seqno that the next write will get. */
  nextSeqno: number;
  /** From level 0 to the deepest that has tables. */
  levels: { tables: number; runs: number; entries: number; bytes: number }[];
}

export function treeStats(engine: Engine): TreeStats {
  const { manifest, memtables } = engine.view();
  const { state } = engine;
  const levels = manifest.levels.map((run) => ({
    tables: run.length,
    runs: runsIn(run).length,
    entries: sum(run, (table) => table.entries),
    bytes: sum(run, (table) => table.fileBytes),
  }));
  const blobBytes = sum(manifest.blobs, (blob) => blob.fileBytes);
  return {
    entries: sum(levels, (level) => level.entries) + sum(memtables, (memtable) => memtable.count),
    tombstones: sum(manifest.levels.flat(), allTombstones),
    diskBytes: sum(levels, (level) => level.bytes) + blobBytes,
    logBytes: sum(state.logged(), ({ log }) => log?.sizeBytes ?? 0),
    blobFiles: manifest.blobs.length,
    blobBytes,
    sealedMemtables: state.sealed.length,
    nextSeqno: engine.endSeqno(),
    levels,
  };
}
