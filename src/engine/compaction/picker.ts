import type { Manifest } from '../manifest/manifest.js';
import { folderOfLevel } from '../manifest/tuning.js';
import { overlapping, sum, type TableMeta } from '../table/table-meta.js';
import { type Plan, Planner } from './plan.js';
import { dropDeletedTables, reclaimBlobs, reclaimSpace, type Situation } from './reclaim.js';

/** At this many tables, the newest of level 0 merge with each other. */
const LEVEL0_TABLES = 8;
const TIER_RATIO = 4;
// While writes go on, garbage grows by itself, and each value moved early is moved again later.
const GARBAGE_SHARE_WHILE_BUSY = 0.5;
const GARBAGE_SHARE_AT_REST = 0.25;
const GARBAGE_SHARE_AFTER_MAJOR = 0.01;

/** The most urgent step of compaction, if any is due. It only chooses. */
export function pickCompaction(manifest: Manifest, situation: Situation): Plan | undefined {
  const garbageShare = situation.isAtRest ? GARBAGE_SHARE_AT_REST : GARBAGE_SHARE_WHILE_BUSY;
  const planner = new Planner(manifest, garbageShare);
  if (manifest.levels.length > manifest.tuning.maxLevels) return planner.major();
  return (
    dropDeletedTables(manifest) ??
    relieveFullestLevel(planner) ??
    joinNewestTables(planner) ??
    reclaimSpace(planner, situation) ??
    moveToLevelFolder(manifest)
  );
}

export function pickMajor(manifest: Manifest): Plan | undefined {
  const hasTables = manifest.levels.some((run) => run.length > 0);
  return hasTables ? new Planner(manifest, GARBAGE_SHARE_AFTER_MAJOR).major() : undefined;
}

/** A major compaction finds out what is garbage; these steps then give the space back. */
export function pickAfterMajor(manifest: Manifest): Plan | undefined {
  return reclaimBlobs(new Planner(manifest, GARBAGE_SHARE_AFTER_MAJOR), true);
}

function relieveFullestLevel(planner: Planner): Plan | undefined {
  const { geometry } = planner;
  const { levels } = planner.manifest;
  const fullness = geometry.weights.map(
    (weight, level) => weight && weight / geometry.target(level),
  );
  const level = fullness.indexOf(Math.max(...fullness));
  if (fullness[level] < 1) return undefined;
  if (level === 0) return planner.drainLevel0('level 0 is full');

  const next = levels[level + 1] ?? [];
  const cost = (table: TableMeta): number =>
    sum(overlapping(next, table.smallest, table.largest), (t) => t.fileBytes) / table.fileBytes;
  const cheapest = levels[level].reduce((best, table) => (cost(table) < cost(best) ? table : best));
  return planner.into(`level ${level} is full`, [[cheapest]], level + 1);
}

/** Small flushes merge with their like, so that they never cost a rewrite of a large level. */
function joinNewestTables(planner: Planner): Plan | undefined {
  const [level0] = planner.manifest.levels;
  if (level0.length < LEVEL0_TABLES) return undefined;
  let count = 2;
  let bytes = level0[0].fileBytes + level0[1].fileBytes;
  while (count < level0.length && level0[count].fileBytes <= bytes * TIER_RATIO) {
    bytes += level0[count++].fileBytes;
  }
  return planner.inPlace('many small tables', 0, level0.slice(0, count));
}

function moveToLevelFolder({ levels, tuning }: Manifest): Plan | undefined {
  for (const [level, run] of levels.entries()) {
    const table = run.find(({ folder }) => folder !== folderOfLevel(tuning, level));
    if (!table) continue;
    return {
      action: 'move',
      reason: 'level folder',
      runs: [[table]],
      level,
      below: [],
      relocate: [],
    };
  }
  return undefined;
}
