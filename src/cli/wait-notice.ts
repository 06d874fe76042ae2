import type { Runner } from '../dispatch/runner.js';
import { cancelled } from '../engine/basics.js';
import { isTerminal, printError } from '../stdio/sink.js';

const NOTICE_AFTER_MS = 1000;

/** For the engine to call while it waits for the lock: says so once, and lets Ctrl-C end the wait. */
export function waitNotice(
  runner: () => Runner,
): (holderPid: number | undefined, waitedMs: number) => void {
  let hasSaid = false;
  return (holderPid, waitedMs) => {
    const { out, waitSignal } = runner();
    if (waitSignal?.aborted) throw cancelled();
    const isDue = waitedMs >= NOTICE_AFTER_MS;
    if (isDue && !hasSaid && !out.isQuiet && isTerminal(2)) {
      // Not through `out`, which would first sync, and so wait for the lock again.
      printError(
        `Waiting for ${holderPid === undefined ? 'another process' : `process ${holderPid}`}, which is writing to the tree`,
      );
    }
    hasSaid = isDue;
  };
}
