// The operations that a batch and a transaction share, checked and added to a WriteBatch.

import type { Data } from '../engine/basics.js';
import type { Engine, WriteBatch } from '../engine/index.js';
import { checkData, checkOptions, TTL, WEAK } from './arguments.js';
import type { TtlOptions, WeakOptions } from './options.js';

export function addPut(
  engine: Engine,
  batch: WriteBatch,
  key: Data,
  value: Data,
  options?: TtlOptions,
): void {
  checkOptions(options, TTL);
  batch.put(checkData(key, 'key'), checkData(value, 'value'), engine.expiryAfter(options?.ttlMs));
}

export function addDelete(batch: WriteBatch, key: Data, options?: WeakOptions): void {
  checkOptions(options, WEAK);
  batch.delete(checkData(key, 'key'), options?.weak);
}

export function addDeleteRange(batch: WriteBatch, start: Data, end: Data): void {
  batch.deleteRange(checkData(start, 'start'), checkData(end, 'end'));
}
