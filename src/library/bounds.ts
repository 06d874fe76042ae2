import {
  checkUnicode,
  type Data,
  intersect,
  type KeyRange,
  prefixRange,
  successor,
} from '../engine/basics.js';
import type { RangeOptions } from './options.js';

/** The keys within all the given bounds. The range shares no bytes with them. */
export function toKeyRange({ prefix, gt, gte, lt, lte }: RangeOptions): KeyRange {
  let range = prefix === undefined ? {} : prefixRange(toBytes(prefix));
  if (gte !== undefined) range = intersect(range, { start: toBytes(gte) });
  if (gt !== undefined) range = intersect(range, { start: successor(toBytes(gt)) });
  if (lt !== undefined) range = intersect(range, { end: toBytes(lt) });
  if (lte !== undefined) range = intersect(range, { end: successor(toBytes(lte)) });
  return range;
}

/** A copy of the data's bytes. */
export function toBytes(data: Data): Buffer {
  return typeof data === 'string' ? Buffer.from(checkUnicode(data)) : Buffer.from(data);
}
