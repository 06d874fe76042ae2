import { stripVTControlCharacters } from 'node:util';
import pty from 'node-pty';
import { onTestFinished } from 'vitest';
import { ENV, LSM, until } from './built.js';
import { newTreePath } from './folders.js';
import { needsUnix } from './unix.js';

export const [CTRL_C, CTRL_D, CTRL_R, CTRL_Z, UP] = ['\x03', '\x04', '\x12', '\x1a', '\x1b[A'];

/** The shell of a tree, at its first prompt. */
export async function openShell(path = newTreePath(), options = {}, ...args) {
  const shell = onTerminal([LSM, path, ...args], options);
  await shell.sees('lsm> ');
  return shell;
}

/** A program on a real terminal. `sees` waits for text, and moves past it. */
export function onTerminal(args, { env, cwd, cols = 100, file = process.execPath } = {}) {
  needsUnix('a Unix terminal');
  const defined = Object.entries({ ...ENV, TERM: 'xterm', ...env }).filter(
    ([, value]) => value !== undefined,
  );
  const child = pty.spawn(file, args, {
    cols,
    rows: 30,
    cwd,
    env: Object.fromEntries(defined),
  });
  let seenUpTo = 0;
  const terminal = {
    raw: '',
    pid: child.pid,
    ended: new Promise((resolve) => child.onExit(({ exitCode }) => resolve(exitCode))),
    text: () => stripVTControlCharacters(terminal.raw).replaceAll('\r', ''),
    type: (keys) => child.write(keys),
    /** Returns what came before it. */
    async sees(wanted) {
      const rest = () => terminal.text().slice(seenUpTo);
      await until(
        () => rest().includes(wanted),
        () => `${JSON.stringify(wanted)} in ${JSON.stringify(rest().slice(-500))}`,
      );
      const before = rest().slice(0, rest().indexOf(wanted));
      seenUpTo += before.length + wanted.length;
      return before;
    },
    /** Types a line at the prompt, and returns its output. */
    async run(line) {
      terminal.type(`${line}\r`);
      await terminal.sees('\n');
      return terminal.sees('lsm> ');
    },
  };
  child.onData((data) => (terminal.raw += data));
  onTestFinished(() => child.kill('SIGKILL'));
  return terminal;
}
