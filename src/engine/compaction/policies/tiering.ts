// Each level gathers `levelRatio` runs, and then merges them into one run of the next.

import { depthOf, gather, stackOnto } from '../gather.js';
import type { Planner } from '../plan.js';
import type { MergePolicy } from './policy.js';

const MOST_RUNS = 64;

function runsPerLevel({ manifest }: Planner): number {
  return Math.min(manifest.tuning.levelRatio, MOST_RUNS);
}

export const tiering: MergePolicy = {
  fullness(planner, level) {
    const most = runsPerLevel(planner);
    if (level > 0) return depthOf(planner.manifest.levels[level]) / most;
    // Small flushes are joined with each other first, so they count for what they weigh.
    return Math.min(planner.runsAt(0).length, planner.geometry.weights[0] * 2) / most;
  },

  relieve(planner, level, reason) {
    if (level === 0) {
      return stackOnto(planner, reason, planner.runsAt(0).slice(-runsPerLevel(planner)), 1);
    }
    if (level === planner.geometry.lastLevel) {
      return gather(planner, [level, level], (stacks) => planner.inPlace(reason, stacks));
    }
    return gather(planner, [level, level + 1], (stacks) =>
      stackOnto(planner, reason, stacks, level + 1),
    );
  },

  level0Memtables: runsPerLevel,
};
