// Listings that look past a plain scan: at every version in memory, and at a few keys quickly.

import type { Entry } from '../engine/base/entry.js';
import { compareToKeyText, type KeyRange, prefixRange } from '../engine/base/key-range.js';
import { Slice } from '../engine/base/slice.js';
import { MergingCursor } from '../engine/cursor/merging-cursor.js';
import { MemtableCursor, versionsIn } from '../engine/memtable/memtable-cursor.js';
import type { RangeTombstone } from '../engine/base/range-tombstones.js';
import type { Reader } from '../engine/read/reader.js';

/** How many stored entries, live or not, a look-up for completion may pass. */
const MAX_COMPLETION_STEPS = 2000;

/** Every version that the memtables hold, by key and then newest first. */
export function* versionsInMemory(
  reader: Reader,
  range: KeyRange,
  reverse: boolean,
): Generator<Entry> {
  const { memtables } = reader.view();
  const endSeqno = reader.endSeqno();
  const keys = new MergingCursor(
    memtables.map((memtable) => new MemtableCursor(memtable, endSeqno, reverse)),
    reverse,
  );
  const [origin, stop] = (reverse ? [range.end, range.start] : [range.start, range.end]).map(
    (key) => key && Slice.of(key),
  );
  for (let more = keys.seek(origin); more; more = keys.next()) {
    const { key } = keys.entry;
    if (stop && key.compare(stop) < 0 === reverse) return;
    for (const memtable of memtables) yield* versionsIn(memtable, key, endSeqno);
  }
}

export function rangeTombstonesWithin(
  spans: readonly RangeTombstone[],
  { start, end }: KeyRange,
): RangeTombstone[] {
  return spans.filter(
    (span) =>
      (!start || compareToKeyText(Slice.of(start), span.end) < 0) &&
      (!end || compareToKeyText(Slice.of(end), span.start) > 0),
  );
}

/**
 * The first live keys with a prefix, at a cost that the size of the tree does not change. If
 * there may be more, `last` is a key that none of them comes after.
 */
export function sampleKeys(
  reader: Reader,
  prefix: Buffer,
  limit: number,
): { keys: Buffer[]; last?: Buffer } {
  const view = reader.view();
  const { end } = prefixRange(prefix);
  const stop = end && Slice.of(end);
  const [forward, backward] = [false, true].map((reverse) =>
    view.cursor(reader.endSeqno(), reverse),
  );
  try {
    const keys: Buffer[] = [];
    for (let steps = 0, more = forward.seek(Slice.of(prefix)); more; more = forward.next()) {
      const { entry } = forward;
      if (stop && entry.key.compare(stop) >= 0) break;
      if (keys.length === limit || ++steps > MAX_COMPLETION_STEPS) {
        return { keys, last: backward.seek(stop) ? backward.entry.key.copy() : undefined };
      }
      if (!entry.isTombstone() && !entry.isExpired(view.context.clock())) {
        keys.push(entry.key.copy());
      }
    }
    return { keys };
  } finally {
    forward.close();
    backward.close();
  }
}
