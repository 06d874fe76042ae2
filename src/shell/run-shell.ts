import type { Runner } from '../dispatch/runner.js';
import { beforeSuspension, Termination } from '../stdio/signals.js';
import { runPiped } from './pipe.js';
import { Shell, type ShellOptions } from './shell.js';

/** Runs the shell, piped or else on the terminal, and returns its exit status. */
export async function runShell(
  runner: Runner,
  options: ShellOptions,
  isPiped: boolean,
): Promise<number> {
  // A tree that cannot be opened is reported before any line is read.
  runner.session.engine.checkOpen();
  // A stopped process could not hand over when it is asked to.
  if (runner.session.options.engine.shared) beforeSuspension(() => runner.session.handOver());
  const termination = new Termination();
  const shell = new Shell(runner, { ...options, bail: isPiped && options.bail });
  try {
    if (isPiped) await runPiped(shell, termination.signal);
    else await (await import('./terminal.js')).runOnTerminal(shell, termination.signal);
  } finally {
    await shell.close(termination.signal.aborted);
  }
  const hasFailed = isPiped && (shell.hasFailed || (options.bail && shell.hasErred));
  return termination.status ?? (hasFailed ? 1 : 0);
}
