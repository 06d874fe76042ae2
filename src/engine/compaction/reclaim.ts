// Compactions that no level's size asks for, and that give space back.

import { KIB } from '../base/limits.js';
import type { RangeTombstone } from '../base/range-tombstones.js';
import { type PlacedRun, total, totalsOf } from '../manifest/levels.js';
import type { Manifest } from '../manifest/manifest.js';
import { allTombstones, contentBytes, sum, type TableMeta } from '../table/table-meta.js';
import { type BlobReferences, reclaimBlobs, type StaleBlobs } from './blob-garbage.js';
import { overlapIn, type Plan, type Planner, workOf } from './plan.js';
import { rewriteRangeDeleted, WORTHWHILE_BYTES } from './reclaim-ranges.js';
import { sinkTables } from './sink.js';

/** Large values that were deleted are worth a merge of this many times their size. */
const WORK_PER_HIDDEN_BYTE = 8;
const LEAST_LARGE_BYTES = KIB;
const LARGE_RATIO = 8;

export interface Situation {
  nowMs: number;
  /** Writes have paused or ended. */
  isAtRest: boolean;
  /** Scans have been stepping over many tombstones. */
  scansAreSlow: boolean;
  staleBlobs: StaleBlobs;
  /** About what share of a table lies within these spans. */
  coveredShare(table: TableMeta, spans: readonly RangeTombstone[]): number;
  blobReferences: BlobReferences;
}

type Drain = (reason: string) => Plan;

export function* reclaimSpace(
  planner: Planner,
  situation: Situation,
  drainLevel0: Drain,
): Generator<Plan | undefined> {
  yield sinkTombstones(planner, situation, drainLevel0);
  yield sinkOverLargeValues(planner);
  yield sinkBlobPointers(planner, situation, drainLevel0);
  yield rewriteExpired(planner, situation.nowMs);
  yield rewriteRangeDeleted(planner, situation);
  yield reclaimBlobs(planner, situation.staleBlobs, situation.blobReferences, false);
}

/** What so many point deletes would free, if they hit values of the tree's average size. */
export function bytesBehindTombstones({ levels }: Manifest, tombstones: number): number {
  const values = total(levels, 'entries') - total(levels, 'tombstones');
  return total(levels, 'contentBytes') * Math.min(1, tombstones / Math.max(1, values));
}

/** The size from which an entry is far above the tree's average; Infinity if none is. */
export function largeEntryBytes({ levels }: Manifest): number {
  const averageBytes = total(levels, 'contentBytes') / Math.max(1, total(levels, 'entries'));
  const bytes = Math.max(LEAST_LARGE_BYTES, averageBytes * LARGE_RATIO);
  return levels.some((level) => totalsOf(level).largestEntryBytes >= bytes) ? bytes : Infinity;
}

/** Merges a table into the next older run that has any of its keys, or else by itself. */
export function sinkTable(
  planner: Planner,
  reason: string,
  run: PlacedRun,
  table: TableMeta,
): Plan {
  const upper = { ...run, tables: [table] };
  const target = planner
    .olderThan(run)
    .find((older) => overlapIn(older, [upper]).tables.length > 0);
  return target ? sinkTables(planner, reason, [upper], target) : planner.inPlace(reason, [upper]);
}

function sinkTombstones(
  planner: Planner,
  situation: Situation,
  drainLevel0: Drain,
): Plan | undefined {
  const { manifest } = planner;
  const run = planner.runs.find(({ tables }) => totalsOf(tables).tombstones > 0);
  if (!run) return undefined;
  const gainBytes = bytesBehindTombstones(manifest, total(manifest.levels, 'tombstones'));
  const neededBytes = Math.max(WORTHWHILE_BYTES, total(manifest.levels, 'contentBytes') / 4);
  if (gainBytes < neededBytes && !situation.scansAreSlow) return undefined;
  if (run.level === 0 && planner.runsAt(0).length > 1) return drainLevel0('many deletes');
  const worst = run.tables.reduce((a, b) => (allTombstones(b) > allTombstones(a) ? b : a));
  return sinkTable(planner, 'many deletes', run, worst);
}

/** The average says nothing of a few deleted values that are far larger than the rest. */
function sinkOverLargeValues(planner: Planner): Plan | undefined {
  const { levels } = planner.manifest;
  const hiddenBytes = total(levels, 'hiddenBytes');
  if (hiddenBytes < WORTHWHILE_BYTES) return undefined;
  // Each of many one-shot deletes has a table of its own, and only together are they worth it.
  const isMuch = hiddenBytes * WORK_PER_HIDDEN_BYTE >= total(levels, 'contentBytes');
  for (const run of planner.runs) {
    for (const table of totalsOf(run.tables).hiddenBytes > 0 ? run.tables : []) {
      if (table.hiddenBytes < (isMuch ? 1 : WORTHWHILE_BYTES)) continue;
      const beneath = planner
        .olderThan(run)
        .map((older) => overlapIn(older, [{ ...run, tables: [table] }]));
      if (isMuch || table.hiddenBytes * WORK_PER_HIDDEN_BYTE >= workOf(beneath)) {
        return sinkTable(planner, 'large values deleted', run, table);
      }
    }
  }
  return undefined;
}

/** An overwritten blob counts as garbage only once its pointer has met the newer one. */
function sinkBlobPointers(
  planner: Planner,
  situation: Situation,
  drainLevel0: Drain,
): Plan | undefined {
  const { levels } = planner.manifest;
  const upperBytes = totalsOf(levels[0]).blobBytes;
  if (!situation.isAtRest || upperBytes < WORTHWHILE_BYTES || planner.runs.length < 2) {
    return undefined;
  }
  const base = levels[planner.geometry.baseLevel] ?? [];
  const isWorthwhile =
    upperBytes >= total(levels.slice(1), 'blobBytes') / 8 &&
    upperBytes >= sum(base, (table) => table.fileBytes);
  return isWorthwhile ? drainLevel0('overwritten blobs') : undefined;
}

/** Rewrites a table of which half has expired. */
function rewriteExpired(planner: Planner, nowMs: number): Plan | undefined {
  for (const run of planner.runs) {
    if (totalsOf(run.tables).halfExpiredMs > nowMs) continue;
    const table = run.tables.find(
      (t) => t.halfExpiredMs > 0 && t.halfExpiredMs <= nowMs && contentBytes(t) >= WORTHWHILE_BYTES,
    );
    if (table) return planner.inPlace('expired', [{ ...run, tables: [table] }]);
  }
  return undefined;
}
