import { MIB } from '../base/limits.js';
import { liveBlobBytes, type Manifest, runsOf } from '../manifest/manifest.js';
import { allTombstones, keySpan, overlapping, type Run, sum } from '../table/table-meta.js';
import { Geometry } from './geometry.js';

/** The most level-0 tables that one merge reads, each through buffers of its own. */
const MAX_MERGE_WIDTH = 128;
const SMALL_BLOB_FILE_BYTES = MIB;
const SMALL_BLOB_FILES_TO_JOIN = 4;

/** One step of compaction: what happens to which tables. */
export interface Plan {
  action: 'drop' | 'move' | 'merge';
  reason: string;
  runs: Run[];
  level: number;
  /** The older runs that stay where they are. */
  below: Run[];
  /** Blob files whose values the merge takes along into a new one. */
  relocate: number[];
}

/** Turns a choice of tables into a plan that keeps the levels in order. */
export class Planner {
  readonly geometry: Geometry;
  /** Each blob file's garbage, if it is over the share that is tolerated. */
  readonly staleBlobs = new Map<number, number>();
  private readonly liveBytes: Map<number, number>;

  constructor(
    readonly manifest: Manifest,
    toleratedGarbageShare: number,
  ) {
    this.geometry = new Geometry(manifest);
    this.liveBytes = manifest.blobs.length > 0 ? liveBlobBytes(manifest.levels) : new Map();
    for (const { id, valueBytes } of manifest.blobs) {
      const garbageBytes = valueBytes - (this.liveBytes.get(id) ?? 0);
      if (garbageBytes > valueBytes * toleratedGarbageShare) this.staleBlobs.set(id, garbageBytes);
    }
  }

  /** Everything, into the last level. */
  major(): Plan {
    return this.merge('major', runsOf(this.manifest.levels), this.geometry.lastLevel, []);
  }

  /** Level 0, into the level below it. */
  drainLevel0(reason: string): Plan {
    const { levels } = this.manifest;
    if (this.geometry.lastLevel === 0) return this.inPlace(reason, 0, levels[0]);
    const oldest = levels[0].slice(-MAX_MERGE_WIDTH).map((table) => [table]);
    return this.into(reason, oldest, this.geometry.baseLevel);
  }

  /** Some runs, with what they overlap in `level`. If that is nothing, they only move. */
  into(reason: string, runs: Run[], level: number): Plan {
    const { levels } = this.manifest;
    const tables = runs.flat().sort((a, b) => (a.smallest < b.smallest ? -1 : 1));
    const overlap = overlapping(levels[level] ?? [], ...keySpan(tables));
    const canMove =
      overlap.length === 0 &&
      tables.every((table, i) => i === 0 || tables[i - 1].largest < table.smallest) &&
      // Only a merge drops tombstones, and joins small tables.
      sum(tables, allTombstones) === 0 &&
      (tables.length === 1 || this.geometry.weigh(tables) >= tables.length / 4);
    if (canMove) return { action: 'move', reason, runs, level, below: [], relocate: [] };
    return this.merge(reason, [...runs, overlap], level, levels.slice(level + 1));
  }

  /** Neighbouring tables of one level, rewritten where they are. */
  inPlace(reason: string, level: number, tables: Run): Plan {
    const { levels } = this.manifest;
    if (level > 0) return this.merge(reason, [tables], level, levels.slice(level + 1));
    const older = levels[0].slice(levels[0].indexOf(tables[tables.length - 1]) + 1);
    const runs = tables.map((table) => [table]);
    return this.merge(reason, runs, 0, runsOf([older, ...levels.slice(1)]));
  }

  private merge(reason: string, runs: Run[], level: number, below: readonly Run[]): Plan {
    const span = keySpan(runs.flat());
    return {
      action: 'merge',
      reason,
      runs: runs.filter((run) => run.length > 0),
      level,
      below: below.map((run) => overlapping(run, ...span)).filter((run) => run.length > 0),
      relocate: [...this.staleBlobs.keys(), ...this.smallBlobsWithin(runs)],
    };
  }

  /** The small blob files that only these runs point to, if joining them is worth it. */
  private smallBlobsWithin(runs: Run[]): number[] {
    const { blobs, tuning } = this.manifest;
    if (blobs.length < SMALL_BLOB_FILES_TO_JOIN) return [];
    const within = liveBlobBytes(runs);
    const smallBytes = Math.min(SMALL_BLOB_FILE_BYTES, tuning.memtableBytes / 16);
    const small = blobs.filter(
      ({ id, fileBytes }) => fileBytes < smallBytes && within.get(id) === this.liveBytes.get(id),
    );
    return small.length >= SMALL_BLOB_FILES_TO_JOIN ? small.map(({ id }) => id) : [];
  }
}
