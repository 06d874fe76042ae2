// The engine's face for looking inside a tree and taking care of it. See index.ts.

export { checkpoint } from './care/checkpoint.js';
export { destroy, lockOut } from './care/destroy.js';
export {
  describeTable,
  dumpBlobFile,
  type DumpedEntry,
  type DumpItem,
  dumpLogs,
  dumpTable,
} from './care/dump.js';
export { explain, type Explanation, type ReadStep, type StoredVersion } from './care/explain.js';
export { Inventory } from './care/inventory.js';
export { countImportedKeys } from './care/key-counts.js';
export { countKeyGroups } from './care/key-group-census.js';
export { estimateKeyGroups } from './care/key-group-estimate.js';
export type { KeyGroups, Tally } from './care/key-groups.js';
export {
  entriesOfLevel,
  rangeTombstonesWithin,
  sampleKeys,
  storedParts,
  versionsInMemory,
} from './care/listings.js';
export { type Loss, repair, type RepairReport } from './care/repair.js';
export { askUncachedFilters, type LevelShape, treeShape, type TreeShape } from './care/shape.js';
export { finish, type Task } from './care/task.js';
export { type Problem, toProblem, verify, type VerifyReport } from './care/verify.js';
export { fileName } from './fs/file-names.js';
export type { Run } from './table/table-meta.js';
