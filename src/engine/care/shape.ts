import { Geometry } from '../compaction/geometry.js';
import { type Counters, liveBlobBytes, runsOf } from '../manifest/manifest.js';
import { allBlobBytes, type Run, sum } from '../table/table-meta.js';
import type { Engine } from '../tree/engine.js';

export interface LevelShape {
  level: number;
  tables: Run;
  entries: number;
  bytes: number;
  /** Its size as a share of its target. The last level has no target. */
  fullness: number | undefined;
}

export interface TreeShape {
  memory: { memtables: number; entries: number; bytes: number; fullness: number };
  /** The levels that have tables. */
  levels: LevelShape[];
  blobs: { id: number; bytes: number; garbageShare: number }[];
  rangeTombstones: number;
  counters: Counters;
  amplification: {
    /** The sorted runs that a get may have to ask. */
    runs: number;
    /** Blocks searched for each get that a writer, or this process, has made. */
    read: number | undefined;
    /** Bytes written to logs, tables and blob files, for each byte that was flushed. */
    write: number | undefined;
    /** Bytes on disk, for each byte of the oldest run and its blobs. */
    space: number | undefined;
  };
}

/** A tree's shape, from its manifest and counters alone. */
export function treeShape(engine: Engine): TreeShape {
  const { manifest, memtables } = engine.view();
  const geometry = new Geometry(manifest);
  const liveBytes = liveBlobBytes(manifest.levels);
  const runs = runsOf(manifest.levels);
  const counters = engine.state.counters();
  const tableBytes = (run: Run): number => sum(run, (table) => table.fileBytes);
  const ratio = (a: number, b: number): number | undefined => (b > 0 ? a / b : undefined);
  const oldest = runs.at(-1) ?? [];
  const entries = sum(memtables, ({ count }) => count);
  const bytes = sum(memtables, ({ dataBytes }) => dataBytes);
  return {
    memory: {
      memtables: memtables.length,
      entries,
      bytes,
      fullness: geometry.weighAmounts(entries, bytes),
    },
    levels: manifest.levels
      .map((tables, level) => ({
        level,
        tables,
        entries: sum(tables, (table) => table.entries),
        bytes: tableBytes(tables),
        fullness:
          level >= geometry.lastLevel
            ? undefined
            : geometry.weights[level] / geometry.target(level),
      }))
      .filter(({ tables }) => tables.length > 0),
    blobs: manifest.blobs.map(({ id, fileBytes, valueBytes }) => ({
      id,
      bytes: fileBytes,
      garbageShare: 1 - (liveBytes.get(id) ?? 0) / valueBytes,
    })),
    rangeTombstones: manifest.rangeTombstones.length + sum(memtables, (m) => m.rangeDeletes.length),
    counters,
    amplification: {
      runs: runs.length,
      read: ratio(counters.blockSearches, counters.gets),
      write: ratio(
        counters.logBytes + counters.flushBytes + counters.compactionBytes,
        counters.userBytes,
      ),
      space: ratio(
        tableBytes(runs.flat()) + sum(manifest.blobs, (blob) => blob.fileBytes),
        tableBytes(oldest) + sum(oldest, allBlobBytes),
      ),
    },
  };
}
