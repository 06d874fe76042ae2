import type { Plan, Planner } from '../plan.js';

/** A merge policy only chooses. Jobs and reads are the same under all. */
export interface MergePolicy {
  /** How full a level is: from 1 on it is due. The last level may have no such limit. */
  fullness(planner: Planner, level: number): number | undefined;
  /** One step for a level that is due; also, for level 0, whenever its tables are to go down. */
  relieve(planner: Planner, level: number, reason: string): Plan;
  /** How many memtables level 0 holds when it is full. */
  level0Memtables(planner: Planner): number;
}
