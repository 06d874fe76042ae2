import type { JobRunner } from '../worker/job-runner.js';

/** In a shared tree, what the commit path and the background work need to know of the turn. */
export interface TurnGate {
  /** Whether the turn is held, and cannot be taken away until the running call ends. */
  readonly isInCall: boolean;
  /** Starts a call, once this process has the turn. */
  enter(): void;
  /** Starts a call if this process has the turn. `leave` must then follow. */
  enterIfHeld(): boolean;
  leave(): void;
  /** One whose jobs outlast hand-overs. */
  newRunner(): JobRunner;
}
