import { elapsedMs } from '../engine/basics.js';

const OPERATIONS_PER_LOOK = 64;
const TURN_MS = 4;

/**
 * The engine answers at once, so a loop of awaited calls would never leave the microtask queue.
 * This gives timers and sockets a turn every few milliseconds.
 */
export class EventLoopYield {
  private operations = 0;
  private lastTurnMs = elapsedMs();

  /** A promise to wait for, if it is time. */
  after(operations: number): Promise<void> | undefined {
    if ((this.operations += operations) < OPERATIONS_PER_LOOK) return undefined;
    this.operations = 0;
    if (elapsedMs() - this.lastTurnMs < TURN_MS) return undefined;
    return new Promise((resolve) =>
      setImmediate(() => {
        this.lastTurnMs = elapsedMs();
        resolve();
      }),
    );
  }
}
