import { type RangeTombstone, RangeTombstones } from '../base/range-tombstones.js';
import type { BlobMeta } from '../blob/blob-pointer.js';
import { overlapping, type Run, type TableMeta } from '../table/table-meta.js';
import type { Tuning } from './tuning.js';

/** What a tree has done since it was made. */
export interface Counters {
  /** Keys and values as they were written. Counted when they are flushed, as is their log. */
  userBytes: number;
  logBytes: number;
  flushBytes: number;
  compactionBytes: number;
  flushes: number;
  compactions: number;
  /** The gets of writing processes, and the blocks that those searched. */
  gets: number;
  blockSearches: number;
}

/** The whole state of a tree on disk. Immutable. */
export interface Manifest {
  readonly treeId: string;
  /** Rises by one with each change, from 1. */
  readonly generation: number;
  readonly nextFileId: number;
  /** Every older write is in the tables. Later ones are in the logs from `firstLogId` on. */
  readonly endSeqno: number;
  readonly firstLogId: number;
  readonly tuning: Tuning;
  /** Level 0 lists its tables newest first, and they may overlap. Each later level is a run. */
  readonly levels: readonly Run[];
  readonly blobs: readonly BlobMeta[];
  /** The flushed range tombstones that some table has not yet been cleared of. */
  readonly rangeTombstones: readonly RangeTombstone[];
  readonly counters: Counters;
}

export interface Edit {
  removed?: readonly TableMeta[];
  /** In level 0 they take the place of those removed, or else the front. */
  added?: readonly TableMeta[];
  level?: number;
  blobs?: readonly BlobMeta[];
  rangeTombstones?: RangeTombstones;
  endSeqno?: number;
  firstLogId?: number;
  tuning?: Tuning;
  /** Amounts to add. */
  counters?: Partial<Counters>;
}

export function newManifest(tuning: Tuning): Manifest {
  const treeId = Math.floor(Math.random() * 2 ** 48).toString(16);
  return {
    treeId: treeId.padStart(12, '0'),
    generation: 1,
    nextFileId: 1,
    endSeqno: 0,
    firstLogId: 0,
    tuning,
    levels: [[]],
    blobs: [],
    rangeTombstones: [],
    counters: {
      userBytes: 0,
      logBytes: 0,
      flushBytes: 0,
      compactionBytes: 0,
      flushes: 0,
      compactions: 0,
      gets: 0,
      blockSearches: 0,
    },
  };
}

export function applyEdit(manifest: Manifest, edit: Edit, nextFileId: number): Manifest {
  const levels = editLevels(manifest.levels, edit);
  const blobs = [...manifest.blobs, ...(edit.blobs ?? [])];
  const liveBytes = blobs.length > 0 ? liveBlobBytes(levels) : undefined;
  const { spans } = new RangeTombstones(manifest.rangeTombstones).overlay(
    edit.rangeTombstones ?? RangeTombstones.NONE,
  );
  const runs = runsOf(levels);
  const counters = { ...manifest.counters };
  for (const [name, amount] of Object.entries(edit.counters ?? {})) {
    counters[name as keyof Counters] += amount;
  }
  return {
    treeId: manifest.treeId,
    generation: manifest.generation + 1,
    nextFileId,
    endSeqno: edit.endSeqno ?? manifest.endSeqno,
    firstLogId: Math.max(edit.firstLogId ?? 0, manifest.firstLogId),
    tuning: edit.tuning ?? manifest.tuning,
    levels,
    blobs: blobs.filter(({ id }) => liveBytes?.has(id)),
    rangeTombstones: spans.filter((span) =>
      runs.some((run) => overlapping(run, span.start, span.end).some((t) => appliesTo(span, t))),
    ),
    counters,
  };
}

function editLevels(levels: readonly Run[], { removed = [], added = [], level = 0 }: Edit): Run[] {
  const gone = new Set(removed.map(({ id }) => id));
  const edited = Array.from({ length: Math.max(levels.length, level + 1) }, (_, i) =>
    (levels[i] ?? []).filter(({ id }) => !gone.has(id)),
  );
  if (level === 0) {
    const place = levels[0].findIndex(({ id }) => gone.has(id));
    // What comes up from deeper levels is older than all that level 0 has.
    const fallback = removed.length > 0 ? edited[0].length : 0;
    edited[0].splice(place < 0 ? fallback : place, 0, ...added);
  } else {
    edited[level] = [...edited[level], ...added].sort((a, b) => (a.smallest < b.smallest ? -1 : 1));
  }
  while (edited.length > 1 && edited[edited.length - 1].length === 0) edited.pop();
  return edited;
}

/** Whether the table may still hold entries that the tombstone deletes. */
export function appliesTo(span: RangeTombstone, table: TableMeta): boolean {
  return table.endSeqno <= span.seqno && span.start <= table.largest && table.smallest < span.end;
}

/** The sorted runs of a tree, newest first. */
export function runsOf(levels: readonly Run[]): Run[] {
  return [...levels[0].map((table) => [table]), ...levels.slice(1).filter((run) => run.length > 0)];
}

/** The bytes that tables point to in each blob file. */
export function liveBlobBytes(levels: readonly Run[]): Map<number, number> {
  const live = new Map<number, number>();
  for (const table of levels.flat()) {
    for (const [id, bytes] of Object.entries(table.blobBytes)) {
      live.set(Number(id), (live.get(Number(id)) ?? 0) + bytes);
    }
  }
  return live;
}

/** Every level folder that the tree uses or is told to use. */
export function levelFolders({ tuning, levels }: Manifest): string[] {
  const folders = [...tuning.levelDirs, ...levels.flat()].flatMap(({ folder }) => folder ?? []);
  return [...new Set(folders)];
}
