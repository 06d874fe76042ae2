import type { Runner } from '../dispatch/runner.js';
import { Termination } from '../stdio/signals.js';
import { type PipeOptions, runPiped } from './pipe.js';
import { Shell } from './shell.js';

/** Runs the shell, piped or else on the terminal, and returns its exit status. */
export async function runShell(runner: Runner, piped: PipeOptions | undefined): Promise<number> {
  // A tree that cannot be opened is reported before any line is read.
  runner.session.engine.checkOpen();
  const termination = new Termination();
  const shell = new Shell(runner);
  try {
    if (piped) await runPiped(shell, piped, termination.signal);
    else await (await import('./terminal.js')).runOnTerminal(shell, termination.signal);
  } finally {
    shell.close(termination.signal.aborted);
  }
  const hasFailed = piped && (shell.hasFailed || (piped.bail && shell.hasErred));
  return termination.status ?? (hasFailed ? 1 : 0);
}
