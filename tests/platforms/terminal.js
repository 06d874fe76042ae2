// Types into the shell of Windows' Node: `node terminal.js wine node.exe`, in a project that has the
// product. Wine's console redraws as it likes, so text is looked for without its white space.

const { stripVTControlCharacters } = require('node:util');
const pty = require('node-pty');

const WAIT_MS = 20_000;
const [CTRL_C, UP] = ['\x03', '\x1b[A'];

/** What is tried, what is typed, and what then shows, in that order. */
const FIRST_SHELL = [
  ['the prompt', '', 'lsm>'],
  ['typing', 'set apple hex\r', 'OK (set)', 'lsm>'],
  ['text beyond ASCII', 'set --encoding hex 6b c3a9d0b6\rget k\r', 'éж', 'lsm>'],
  ['completion of a key', 'exists ap\t', 'ple'],
  ['', '\r', 'true', 'lsm>'],
  ['completion of a path', 'set p --file node_modules\\lsm-store\\LIC\t', 'ENSE'],
  ['', '\r', 'OK (set)', 'lsm>'],
  ['', 'del apple', 'apple'],
  ['Ctrl-C at the prompt', CTRL_C, '^C', 'lsm>'],
  ['', 'watch\r', 'Watching'],
  ['Ctrl-C in a command', CTRL_C, 'lsm>'],
  ['', 'exists apple\r', 'true', 'lsm>'],
  ['edit', 'edit k\r', 'OK (set)', 'lsm>'],
  ['', 'get k\r', 'edited', 'lsm>'],
  ['the pager', 'pager on\rhelp\r', 'Available Commands:', 'More'],
  ['', '\r'.repeat(10), 'lsm>'],
  ['', 'incr n 41\r', '41', 'lsm>'],
];
const SECOND_SHELL = [
  ['the prompt after a kill', '', 'lsm>'],
  ['history', `${UP}\r`, '82', 'lsm>'],
  ['exit', 'exit\r', 'OK (flushed)'],
];

const bare = (text) => stripVTControlCharacters(text).replace(/\s/g, '');

async function runShell(steps) {
  const [file, ...args] = process.argv.slice(2);
  const child = pty.spawn(file, [...args, 'node_modules/lsm-store/bin/lsm.js', 'terminal-db'], {
    cols: 120,
    rows: 30,
    env: { ...process.env, TERM: 'xterm', VISUAL: 'echo edited>', PAGER: '' },
  });
  const ended = new Promise((resolve) => child.onExit(resolve));
  let screen = '';
  child.onData((data) => (screen += data));
  try {
    for (const [name, keys, ...wanted] of steps) {
      screen = '';
      child.write(keys);
      const endMs = Date.now() + WAIT_MS;
      for (let from = 0; wanted.length > 0;) {
        const at = bare(screen).indexOf(bare(wanted[0]), from);
        if (at >= 0) from = at + bare(wanted.shift()).length;
        else if (Date.now() < endMs) await new Promise((resolve) => setTimeout(resolve, 20));
        else throw new Error(`no ${wanted[0]} in: ${stripVTControlCharacters(screen)}`);
      }
      if (name) console.log(`  ok   ${name}`);
    }
  } finally {
    child.kill('SIGKILL');
    await ended;
  }
}

runShell(FIRST_SHELL)
  .then(() => runShell(SECOND_SHELL))
  .catch((error) => {
    console.log(`  FAIL ${error.message}`);
    process.exitCode = 1;
  });
