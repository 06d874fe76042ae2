// The engine's face for looking inside a tree, and for mending and copying one. See index.ts.

export { finish, type Task } from './base/task.js';
export { fileName } from './fs/file-names.js';
export {
  describeTable,
  dumpBlobFile,
  type DumpedEntry,
  type DumpItem,
  dumpLogs,
  dumpTable,
} from './inspection/dump.js';
export {
  explain,
  type Explanation,
  type ReadStep,
  type StoredVersion,
} from './inspection/explain.js';
export { countImportedKeys } from './inspection/key-counts.js';
export { countKeyGroups } from './inspection/key-group-census.js';
export { estimateKeyGroups } from './inspection/key-group-estimate.js';
export type { KeyGroups, Tally } from './inspection/key-groups.js';
export {
  entriesOfLevel,
  rangeTombstonesWithin,
  sampleKeys,
  storedParts,
  versionsInMemory,
} from './inspection/listings.js';
export {
  askUncachedFilters,
  type LevelShape,
  treeShape,
  type TreeShape,
} from './inspection/shape.js';
export { checkpoint } from './mending/checkpoint.js';
export { destroy, lockOut } from './mending/destroy.js';
export { Inventory } from './mending/inventory.js';
export { type Loss, repair, type RepairReport } from './mending/repair.js';
export { type Problem, toProblem, verify, type VerifyReport } from './mending/verify.js';
export type { Run } from './table/table-meta.js';
