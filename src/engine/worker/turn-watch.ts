// A process that shares a tree keeps the writer's lock between its calls, which makes them cheap.
// But it may then compute, sleep or wait for a child for as long as it likes. So a thread of its
// own watches the queue, and gives the lock up for it. The two threads meet in these slots.

import { elapsedMs } from '../base/sleep.js';
import { tryKernelLock, unlockKernelLock } from '../fs/kernel-lock.js';
import { QUEUE, QUEUE_LENGTH } from '../fs/sharing-file.js';
import { LOCK_BYTE } from '../fs/writer-lock.js';

export const TURN = 0;
/** The first is raised by each call, the second by each taking of the turn. */
export const CALLS = 1;
export const TAKES = 2;
/** How long the holder may make no call before it counts as idle, and loses the turn at once. */
export const IDLE_MS = 3;
/** Set once the turn is over. The holder then hands over at the end of a call. */
export const IS_ASKED = 4;
export const WATCH = 5;
export const TURN_SLOTS = 6;

/** The values of TURN. Only from BETWEEN_CALLS may the watcher take the lock away. */
export const NOT_HELD = 0;
export const RELEASING = 1;
export const BETWEEN_CALLS = 2;
export const IN_CALL = 3;

/** The values of WATCH. The descriptors must stay open while it is LOOKING. */
export const UNWATCHED = 0;
export const WATCHED = 1;
export const LOOKING = 2;
export const CLOSED = 3;

/** How long a busy holder keeps the turn though others wait. Each turn costs a flush. */
const TURN_MS = 100;
const QUIET_POLL_MS = 10;
const CONTENDED_POLL_MS = 4;
const CONTENDED_FOR_MS = 500;

export interface WatchedTurn {
  slots: Int32Array;
  lockDescriptor: number;
  probeDescriptor: number;
}

/** Runs in the watcher's thread, until the tree is closed. */
export function watchTurn({ slots, lockDescriptor, probeDescriptor }: WatchedTurn): void {
  let [calls, calledMs, takes, takenMs, contendedMs] = [-1, 0, -1, 0, -Infinity];

  function hasWaiters(): boolean {
    if (!tryKernelLock(probeDescriptor, QUEUE, QUEUE_LENGTH, 'exclusive')) return true;
    unlockKernelLock(probeDescriptor, QUEUE, QUEUE_LENGTH);
    return false;
  }

  function look(nowMs: number): void {
    const isInCall = Atomics.load(slots, TURN) === IN_CALL;
    if (calls !== (calls = Atomics.load(slots, CALLS)) || isInCall) calledMs = nowMs;
    const isIdle = nowMs - calledMs >= slots[IDLE_MS];
    if (takes !== (takes = Atomics.load(slots, TAKES))) takenMs = calledMs = nowMs;
    if (Atomics.load(slots, TURN) === NOT_HELD || !hasWaiters()) return;
    contendedMs = nowMs;
    if (nowMs - takenMs >= TURN_MS) Atomics.store(slots, IS_ASKED, 1);
    if (
      isIdle &&
      Atomics.compareExchange(slots, TURN, BETWEEN_CALLS, RELEASING) === BETWEEN_CALLS
    ) {
      unlockKernelLock(lockDescriptor, LOCK_BYTE, 1);
      Atomics.store(slots, TURN, NOT_HELD);
    }
  }

  function poll(): void {
    if (Atomics.compareExchange(slots, WATCH, WATCHED, LOOKING) !== WATCHED) return;
    const nowMs = elapsedMs();
    try {
      look(nowMs);
    } finally {
      Atomics.store(slots, WATCH, WATCHED);
    }
    const isContended = slots[TURN] !== NOT_HELD && nowMs - contendedMs < CONTENDED_FOR_MS;
    setTimeout(poll, isContended ? CONTENDED_POLL_MS : QUIET_POLL_MS);
  }

  if (Atomics.compareExchange(slots, WATCH, UNWATCHED, WATCHED) === UNWATCHED) poll();
}
