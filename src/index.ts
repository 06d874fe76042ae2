/// <reference types="node" preserve="true" />

export { LsmError, type LsmErrorCode } from './engine/base/errors.js';
export type { Loss, RepairReport } from './engine/care/repair.js';
export type { Problem, VerifyReport } from './engine/care/verify.js';
export type { TreeStats } from './engine/tree/stats.js';
export type { Batch } from './library/batch.js';
export { LsmTree } from './library/lsm-tree.js';
export type { Snapshot } from './library/snapshot.js';
export type { Transaction } from './library/transaction.js';
export type {
  DeleteOptions,
  OpenOptions,
  PutOptions,
  RangeOptions,
  ReadOptions,
  ScanOptions,
  WriteOptions,
} from './library/options.js';
