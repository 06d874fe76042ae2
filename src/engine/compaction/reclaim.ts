// Compactions that no level's size asks for, and that give space back.

import { KIB } from '../base/limits.js';
import { type RangeTombstone, RangeTombstones } from '../base/range-tombstones.js';
import { appliesTo, type Manifest } from '../manifest/manifest.js';
import { allBlobBytes, allTombstones, sum, type TableMeta } from '../table/table-meta.js';
import type { Plan, Planner } from './plan.js';

/** A smaller gain is left to ordinary compaction, and meanwhile `explain` can still show it. */
export const WORTHWHILE_BYTES = 64 * KIB;
/** The manifest lists every range tombstone, so past this many they are applied and retired. */
const MAX_RANGE_TOMBSTONES = 16_384;
const MAX_TABLES_PER_BLOB_REWRITE = 16;

export interface Situation {
  nowMs: number;
  /** Writes have paused or ended. */
  isAtRest: boolean;
  /** Scans have been stepping over many tombstones. */
  scansAreSlow: boolean;
  /** About what share of a table lies within these spans. */
  coveredShare(table: TableMeta, spans: readonly RangeTombstone[]): number;
}

export function reclaimSpace(planner: Planner, situation: Situation): Plan | undefined {
  return (
    sinkTombstones(planner, situation) ??
    sinkBlobPointers(planner, situation) ??
    rewriteDeadTable(planner, situation) ??
    reclaimBlobs(planner, false)
  );
}

/** Tables that lie wholly under range tombstones go without being read. */
export function dropDeletedTables(manifest: Manifest): Plan | undefined {
  if (manifest.rangeTombstones.length === 0) return undefined;
  const deleted = manifest.levels.flat().filter((table) => {
    const spans = spansOver(manifest, table);
    return (
      spans.length > 0 &&
      spans[0].start <= table.smallest &&
      spans[spans.length - 1].end > table.largest &&
      spans.every((span, i) => i === 0 || spans[i - 1].end === span.start)
    );
  });
  if (sum(deleted, contentBytes) < WORTHWHILE_BYTES) return undefined;
  const runs = deleted.map((table) => [table]);
  return { action: 'drop', reason: 'range deleted', runs, level: 0, below: [], relocate: [] };
}

/** What so many point deletes would free, if they hit values of the tree's average size. */
export function bytesBehindTombstones(manifest: Manifest, tombstones: number): number {
  const tables = manifest.levels.flat();
  const values = sum(tables, (table) => table.entries - allTombstones(table));
  return sum(tables, contentBytes) * Math.min(1, tombstones / Math.max(1, values));
}

/** Rewrites tables that point into blob files with much garbage, so that those files can go. */
export function reclaimBlobs(planner: Planner, atAnyCost: boolean): Plan | undefined {
  const { manifest, staleBlobs } = planner;
  if (staleBlobs.size === 0) return undefined;
  const isAffected = (table: TableMeta): boolean =>
    Object.keys(table.blobBytes).some((id) => staleBlobs.has(Number(id)));
  const costBytes = sum(manifest.levels.flat().filter(isAffected), (table) => table.fileBytes);
  if (!atAnyCost && sum([...staleBlobs.values()], (bytes) => bytes) < costBytes) return undefined;

  const level = manifest.levels.findIndex((run) => run.some(isAffected));
  const first = manifest.levels[level].findIndex(isAffected);
  const most = level === 0 ? 1 : MAX_TABLES_PER_BLOB_REWRITE;
  const tables = manifest.levels[level].slice(first, first + most);
  return planner.inPlace(
    'blob garbage',
    level,
    tables.slice(0, tables.findLastIndex(isAffected) + 1),
  );
}

function sinkTombstones(planner: Planner, situation: Situation): Plan | undefined {
  const { manifest, geometry } = planner;
  const tables = manifest.levels.flat();
  const tombstones = sum(tables, allTombstones);
  if (tombstones === 0) return undefined;
  const gainBytes = bytesBehindTombstones(manifest, tombstones);
  const isWorthwhile = gainBytes >= Math.max(WORTHWHILE_BYTES, sum(tables, contentBytes) / 4);
  if (!isWorthwhile && !situation.scansAreSlow) return undefined;

  const level = manifest.levels.findIndex((run) => sum(run, allTombstones) > 0);
  if (level === 0) return planner.drainLevel0('many deletes');
  const worst = manifest.levels[level].reduce((a, b) =>
    allTombstones(b) > allTombstones(a) ? b : a,
  );
  return level < geometry.lastLevel
    ? planner.into('many deletes', [[worst]], level + 1)
    : planner.inPlace('many deletes', level, [worst]);
}

/** An overwritten blob counts as garbage only once its pointer has met the newer one. */
function sinkBlobPointers(planner: Planner, situation: Situation): Plan | undefined {
  const { levels } = planner.manifest;
  const upperBytes = sum(levels[0], allBlobBytes);
  if (!situation.isAtRest || upperBytes < WORTHWHILE_BYTES) return undefined;
  const hasOlder = levels[0].length > 1 || levels.length > 1;
  const base = levels[planner.geometry.baseLevel] ?? [];
  const isWorthwhile =
    upperBytes >= sum(levels.slice(1).flat(), allBlobBytes) / 8 &&
    upperBytes >= sum(base, (table) => table.fileBytes);
  return hasOlder && isWorthwhile ? planner.drainLevel0('overwritten blobs') : undefined;
}

/** Rewrites a table of which half has expired or lies under range tombstones. */
function rewriteDeadTable(planner: Planner, situation: Situation): Plan | undefined {
  const { manifest } = planner;
  const mustRetire = manifest.rangeTombstones.length > MAX_RANGE_TOMBSTONES;
  for (const [level, run] of manifest.levels.entries()) {
    for (const table of run) {
      const isLarge = contentBytes(table) >= WORTHWHILE_BYTES;
      if (isLarge && table.expiring * 2 >= table.entries && table.lastExpiryMs <= situation.nowMs) {
        return planner.inPlace('expired', level, [table]);
      }
      if (!mustRetire && !(isLarge && situation.isAtRest)) continue;
      const spans = spansOver(manifest, table);
      if (spans.length > 0 && (mustRetire || situation.coveredShare(table, spans) >= 0.5)) {
        return planner.inPlace('range deleted', level, [table]);
      }
    }
  }
  return undefined;
}

function spansOver(manifest: Manifest, table: TableMeta): RangeTombstone[] {
  return new RangeTombstones(manifest.rangeTombstones)
    .overlapping(table.smallest, table.largest)
    .filter((span) => appliesTo(span, table));
}

function contentBytes(table: TableMeta): number {
  return table.dataBytes + allBlobBytes(table);
}
