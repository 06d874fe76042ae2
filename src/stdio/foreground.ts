import type { Writable } from 'node:stream';
import { isTerminal } from './sink.js';

interface ForegroundOptions {
  /** A file for it to open. Without one, it reads `input`. */
  path?: string;
  env?: Record<string, string>;
  /** Ends the program. */
  signal?: AbortSignal;
  /** Ctrl-C was pressed. It reaches us too, and is not meant to end us. */
  onInterrupt?(): void;
}

export interface Foreground {
  input: Writable | null;
  /** Its exit status, or the signal that ended it. */
  ended: Promise<number | string>;
}

/** Runs the user's editor or pager. As in git, the variable that names it holds a shell command. */
export function runInForeground(command: string, options: ForegroundOptions): Foreground {
  const { path, env, signal, onInterrupt = () => {} } = options;
  const { spawn } = process.getBuiltinModule('node:child_process');
  const usual = process.rawListeners('SIGINT') as (() => void)[];
  process.on('SIGINT', onInterrupt);
  for (const listener of usual) process.off('SIGINT', listener);

  // A piped shell's standard input carries its commands, which an editor must not eat.
  const stdin = path === undefined ? 'pipe' : isTerminal(0) ? 'inherit' : 'ignore';
  const script = `trap : INT; ${command}${path === undefined ? '' : ' "$1"'}`;
  const child = spawn('sh', ['-c', script, 'sh', path ?? ''], {
    stdio: [stdin, 'inherit', 'inherit'],
    env: { ...env, ...process.env },
    signal,
  });
  // A pager that is left early stops reading.
  child.stdin?.on('error', () => {});
  const ended = new Promise<number | string>((resolve, reject) => {
    child.on('error', reject).on('exit', (status, name) => resolve(status ?? `${name}`));
  }).finally(() => {
    for (const listener of usual) process.on('SIGINT', listener);
    process.off('SIGINT', onInterrupt);
  });
  return { input: child.stdin, ended };
}
