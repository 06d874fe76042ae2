import { type Memtable, newArena } from '../memtable/memtable.js';
import { Skiplist } from '../memtable/skiplist.js';

const MAX_SPARE_ARENAS = 3;

/**
 * Reuses the arenas of flushed memtables. Shared memory is freed only once every thread that
 * saw it has collected garbage, and a worker that allocates little hardly ever does.
 */
export class ArenaPool {
  private retired: Memtable[] = [];
  private readonly spare: SharedArrayBuffer[] = [];
  private usualBytes = 0;

  take(capacityBytes: number): SharedArrayBuffer {
    this.usualBytes = Skiplist.arenaBytesFor(capacityBytes);
    return this.spare.pop() ?? newArena(capacityBytes);
  }

  retire(memtable: Memtable): void {
    if (memtable.list.arena.byteLength === this.usualBytes) this.retired.push(memtable);
  }

  /** Takes back the arenas of the retired memtables that nothing reads any more. */
  recycle(isRead: (memtable: Memtable) => boolean): void {
    this.retired = this.retired.filter((memtable) => {
      if (isRead(memtable)) return true;
      if (this.spare.length < MAX_SPARE_ARENAS) {
        memtable.list.clear();
        this.spare.push(memtable.list.arena);
      }
      return false;
    });
  }
}
