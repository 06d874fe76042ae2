import { elapsedMs, sleep } from '../base/sleep.js';
import type { WriterLock } from '../fs/writer-lock.js';
import { Channel } from '../worker/channel.js';
import {
  BETWEEN_CALLS,
  CALLS,
  CLOSED,
  IDLE_MS,
  IN_CALL,
  IS_ASKED,
  LOOKING,
  NOT_HELD,
  RELEASING,
  TAKES,
  TURN,
  TURN_SLOTS,
  UNWATCHED,
  WATCH,
} from '../worker/turn-watch.js';

const [LEAST_IDLE_MS, MOST_IDLE_MS] = [5, 20];
/** The watcher needs microseconds for a step. Only a dead one outlasts this. */
const WATCHER_STEP_MS = 10_000;

/** One thread watches the turns of all trees. */
const watcher = { channel: undefined as Channel<never> | undefined, turns: 0 };

/** The main thread's side of turn-watch.ts. It begins within a call, with the lock held. */
export class Turn {
  private readonly slots = new Int32Array(new SharedArrayBuffer(TURN_SLOTS * 4));
  private channel: Channel<never> | undefined = undefined;

  constructor(private readonly lock: WriterLock) {
    this.slots[TURN] = IN_CALL;
    const [lockDescriptor, probeDescriptor] = [
      lock.file.descriptor,
      lock.sharing?.probe.descriptor,
    ];
    if (lockDescriptor === undefined || probeDescriptor === undefined) return;
    if (!watcher.channel || watcher.channel.hasExited) watcher.channel = Channel.start();
    this.channel = watcher.channel;
    this.channel?.send({ turn: { slots: this.slots, lockDescriptor, probeDescriptor } });
    if (this.channel) watcher.turns++;
  }

  get isHeld(): boolean {
    return Atomics.load(this.slots, TURN) >= BETWEEN_CALLS;
  }

  /** Whether others have waited for a whole turn. */
  get isAsked(): boolean {
    return this.slots[IS_ASKED] !== 0;
  }

  /** Without a watcher, the lock must not be kept between calls. */
  get isWatched(): boolean {
    return this.slots[WATCH] !== UNWATCHED;
  }

  /** Starts a call, unless the lock has been given up. */
  resume(): boolean {
    const { slots } = this;
    slots[CALLS]++;
    const was = Atomics.compareExchange(slots, TURN, BETWEEN_CALLS, IN_CALL);
    if (was === RELEASING) waitWhile(() => Atomics.load(slots, TURN) === RELEASING);
    return was === BETWEEN_CALLS;
  }

  /** Ends a call, and keeps the lock. */
  pause(): void {
    Atomics.store(this.slots, TURN, BETWEEN_CALLS);
  }

  /** Starts a call with a lock that has just been acquired. */
  begin(): void {
    Atomics.store(this.slots, TURN, IN_CALL);
  }

  /** Starts a turn that took `costMs` to get. A pause shorter than that does not end it. */
  startClock(costMs: number): void {
    this.slots[IDLE_MS] = Math.min(Math.max(costMs, LEAST_IDLE_MS), MOST_IDLE_MS);
    Atomics.add(this.slots, TAKES, 1);
    Atomics.store(this.slots, IS_ASKED, 0);
  }

  /** Ends a call, and gives the lock up. */
  release(): void {
    Atomics.store(this.slots, TURN, NOT_HELD);
    this.lock.release();
  }

  checkWatcher(): void {
    if (this.channel?.hasExited) Atomics.store(this.slots, WATCH, UNWATCHED);
  }

  /** Afterwards the watcher touches no descriptor, and the lock stays as it is. */
  close(): void {
    const { slots } = this;
    waitWhile(() => {
      const seen = Atomics.load(slots, WATCH);
      return seen === LOOKING || Atomics.compareExchange(slots, WATCH, seen, CLOSED) !== seen;
    });
    if (!this.channel || --watcher.turns > 0) return;
    watcher.channel?.close();
    watcher.channel = undefined;
  }
}

function waitWhile(isBusy: () => boolean): void {
  for (const startMs = elapsedMs(); isBusy() && elapsedMs() - startMs < WATCHER_STEP_MS;) {
    sleep(0.05);
  }
}
