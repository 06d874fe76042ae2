import { isUtf8 } from 'node:buffer';
import { hasCode, LsmError } from '../engine/basics.js';
import { cutShort, DataError, OutputClosed } from '../text/errors.js';
import type { Lines } from '../text/lines.js';
import { LINE_TOO_LONG, readScript } from '../stdio/script.js';
import type { Shell } from './shell.js';

export interface PipeOptions {
  bail?: boolean;
  charset?: string;
}

/** Runs the lines of standard input. Those that arrive together share one sync. */
export async function runPiped(
  shell: Shell,
  options: PipeOptions,
  signal: AbortSignal,
): Promise<void> {
  const { session, out } = shell.runner;
  shell.runner.signal = signal;
  const goesOn = (): boolean =>
    !shell.ending && !(options.bail && shell.hasErred) && !signal.aborted;

  const takeUntilAsync = (lines: Lines): void | Promise<void> => {
    while (goesOn() && lines.next()) {
      const running = runLine(shell, lines);
      if (running) return running;
    }
  };
  const take = async (lines: Lines): Promise<boolean> => {
    session.refresh();
    for (let running; (running = takeUntilAsync(lines));) await running;
    return goesOn();
  };
  const answer = (): void => {
    out.sink.flush();
    session.sync();
    session.refresh();
  };
  const warn = (message: string): void => out.warn(`Warning: ${message}`);
  try {
    await readScript({ take, answer }, { charset: options.charset, warn }, signal);
  } catch (error) {
    if (error instanceof OutputClosed && session.hasWritten) throw cutShort();
    if (!hasCode(error, 'LSM_CANCELLED')) throw error;
  }
  answer();
}

function runLine(shell: Shell, lines: Lines): void | Promise<void> {
  if (lines.isTooLong) {
    return shell.refuse(
      new LsmError('LSM_LIMIT', `${LINE_TOO_LONG}; "set --file" takes larger values`),
      lines.number,
    );
  }
  const text = lines.text();
  if (text.includes('\uFFFD') && !isUtf8(lines.subarray())) {
    return shell.refuse(
      new DataError('the line is not UTF-8, as others are; for bytes, use --encoding hex'),
      lines.number,
    );
  }
  // Scripts that were joined together may have a byte-order mark at the start of any line.
  return shell.run(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text, lines.number);
}
