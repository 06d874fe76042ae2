/// <reference types="node" preserve="true" />

export { type Data, type Logger, LsmError, type LsmErrorCode } from './engine/basics.js';
export type { LevelDir, TreeStats } from './engine/index.js';
export type { Loss, Problem, RepairReport, VerifyReport } from './engine/inspect.js';
export type { Batch } from './library/batch.js';
export type { BatchedKeyspace } from './library/keyspace/batched.js';
export type { Key } from './library/keyspace/key.js';
export type { Keyspace } from './library/keyspace/keyspace.js';
export type {
  KeyspaceOptions,
  KeyspaceRangeOptions,
  KeyspaceScanOptions,
} from './library/keyspace/options.js';
export type { ReadableKeyspace } from './library/keyspace/readable.js';
export type { WritableKeyspace } from './library/keyspace/writable.js';
export { LsmTree } from './library/lsm-tree.js';
export type { Scan } from './library/scan-iterator.js';
export type { Snapshot } from './library/snapshot.js';
export type { Transaction } from './library/transaction.js';
export type {
  DeleteOptions,
  Encoding,
  IncrOptions,
  OpenOptions,
  PutOptions,
  RangeOptions,
  ReadOptions,
  ScanOptions,
  WatchOptions,
  WriteOptions,
} from './library/options.js';
export type { Change } from './library/watch.js';
