import { MIB } from '../base/limits.js';
import { arenaPool } from '../memtable/arena-pool.js';
import { capacityFor } from '../memtable/arena-sizes.js';
import { Memtable } from '../memtable/memtable.js';
import { Skiplist } from '../memtable/skiplist.js';
import type { TreeState } from './tree-state.js';

/** Whoever asks for the turn waits until the holder's memtable has been flushed. */
const MOST_SHARED_BYTES = 4 * MIB;

function fullBytes({ manifest, settings }: TreeState): number {
  return Math.min(manifest.tuning.memtableBytes, settings.shared ? MOST_SHARED_BYTES : Infinity);
}

/** Starts the active memtable. One commit that needs more than the usual room gets it. */
export function startMemtable(state: TreeState, neededBytes: number): Memtable {
  const memtableBytes = fullBytes(state);
  // With a flush still under way, this one is likely to fill too. A sharer starts one each turn.
  const isBusy = state.sealed.length > 0 || state.settings.shared;
  const expectedBytes = Math.max(neededBytes, isBusy ? memtableBytes : 0);
  const arena = arenaPool.take(capacityFor(expectedBytes, memtableBytes));
  state.active = new Memtable(arena, state.nextSeqno);
  state.changed();
  return state.active;
}

/** Whether the active memtable has the room, if need be after it has grown towards its size. */
export function makeRoom(state: TreeState, neededBytes: number): boolean {
  for (let { active } = state; active; { active } = state) {
    if (active.hasRoom(neededBytes)) return true;
    const memtableBytes = fullBytes(state);
    const { byteLength } = active.list.arena;
    if (byteLength >= Skiplist.arenaBytesFor(memtableBytes)) break;
    const capacityBytes = Math.min(capacityFor(byteLength, memtableBytes), memtableBytes);
    state.active = active.copyInto(arenaPool.take(capacityBytes));
    state.changed();
    state.pinnedViews.retire(active);
  }
  return false;
}
