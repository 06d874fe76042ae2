import { MIB } from '../base/limits.js';
import { totalsOf } from '../manifest/levels.js';
import { ReadContext } from '../read/read-context.js';
import { View } from '../read/view.js';
import { RunCursor } from '../table/run-cursor.js';
import { sum } from '../table/table-meta.js';
import { spreadFences, type TableRun } from '../table/table-store.js';
import type { Engine } from '../tree/engine.js';

const PLACES_PER_RUN = 64;
const ENTRIES_PER_PLACE = 4;
/** A smaller run is looked up whole. */
const WHOLE_ENTRIES = 1000;

/** About how many bytes of the tables and blob files a read can still return, memtables aside. */
export function estimateLiveBytes({ state }: Engine): number {
  const { manifest, settings, layout } = state;
  // Of its own: these look-ups are no gets, and must leave the counters and the cache as they are.
  const context = new ReadContext(settings.fs, layout, MIB, settings.clock);
  const onDisk = new View(context, [], manifest);
  const liveShare = (run: TableRun): number => {
    const isWhole = totalsOf(run.metas).entries <= WHOLE_ENTRIES;
    const cursor = new RunCursor(run);
    let [seen, live] = [0, 0];
    try {
      for (const key of isWhole ? [undefined] : spreadFences(run, PLACES_PER_RUN)) {
        let left = isWhole ? Infinity : ENTRIES_PER_PLACE;
        for (let more = cursor.seek(key); more && left-- > 0; more = cursor.next()) {
          seen++;
          if (onDisk.get(cursor.entry.key, Infinity)?.seqno === cursor.entry.seqno) live++;
        }
      }
    } finally {
      cursor.close();
    }
    return live / seen;
  };
  try {
    return sum(
      onDisk.runs,
      (run) => liveShare(run) * (totalsOf(run.metas).fileBytes + totalsOf(run.metas).blobBytes),
    );
  } finally {
    context.close();
  }
}
