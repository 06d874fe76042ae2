import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  delay,
  lines,
  LSM,
  lsm,
  LSM_TREE,
  LsmTree,
  padded,
  pipe,
  until,
} from '../support/built.js';
import { newTreePath, scratch } from '../support/folders.js';
import { CTRL_C, CTRL_D, CTRL_R, onTerminal, openShell, UP } from '../support/terminal.js';
import { needsUnix } from '../support/unix.js';

function treeWith(keys) {
  const path = newTreePath();
  const tree = LsmTree.open(path);
  for (const key of keys) tree.put(key, `value of ${key}`);
  tree.close();
  return path;
}

test('greets, prompts, and flushes on exit', async () => {
  const shell = await openShell(treeWith([]));
  expect(shell.text()).toBe(
    "Welcome to the LSM-tree shell\nType 'help' for available commands, 'exit' to quit.\n\nlsm> ",
  );
  expect(await shell.run('exit-not')).toBe(
    "error: unrecognized subcommand 'exit-not'; did you mean 'exit'?\n",
  );
  shell.type('exit\r');
  expect(await shell.ended).toBe(0);
});

test('is coloured, says what a pipe says, and honours NO_COLOR', async () => {
  const script = ['set a 1', 'get b', 'scan', 'll', 'explain a'];
  const piped = pipe(script.join('\n'), newTreePath()).stdout;
  for (const env of [{}, { NO_COLOR: '1' }]) {
    const shell = await openShell(undefined, { env });
    let text = '';
    for (const line of script) text += await shell.run(line);
    expect(text).toBe(piped);
    expect(/\x1b\[\d+m/.test(shell.raw)).toBe(!env.NO_COLOR);
  }
});

test('get escapes control bytes, but not newline or tab', async () => {
  const path = newTreePath();
  lsm(path, 'set', 'k', 'a\tb\nc\x1b]0;title\x07');
  expect(await (await openShell(path)).run('get k')).toBe('a\tb\nc\\x1b]0;title\\x07\n');
});

test('shows an open batch in the prompt, and Ctrl-D discards it', async () => {
  const path = newTreePath();
  const shell = await openShell(path);
  await shell.run('set kept 1');
  await shell.run('begin');
  await shell.run('set a 1');
  expect(await shell.run('del b')).toMatch(/\(batch 2\) $/);
  shell.type(CTRL_D);
  expect(await shell.ended).toBe(0);
  expect(lsm('-q', path, 'scan').stdout).toBe('kept = 1\n');
});

test('Ctrl-C clears the line', async () => {
  const shell = await openShell();
  shell.type(`set a 1${CTRL_C}`);
  await shell.sees('^C\nlsm> ');
  expect(await shell.run('count')).toBe('0\n');
});

test('keeps history in a private file, for Up and Ctrl-R in later shells', async () => {
  const [path, state] = [newTreePath(), scratch()];
  const env = { LSM_HISTORY: undefined, XDG_STATE_HOME: state };
  const first = await openShell(path, { env });
  for (const line of ['set colour blue', 'get colour', ' set secret 1', 'count']) {
    await first.run(line);
  }
  process.kill(first.pid, 'SIGKILL');
  await first.ended;
  const file = join(state, 'lsm', 'history');
  expect(fs.readFileSync(file, 'utf8')).toBe('set colour blue\nget colour\ncount\n');
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);

  const second = await openShell(path, { env });
  expect(await second.run(UP)).toBe('2\n');
  expect(await second.run(`${CTRL_R}colo`)).toBe('blue\n');
  expect(await second.run(`${CTRL_R}colo${CTRL_R}`)).toBe('OK (set)\n');
  second.type(`${CTRL_R}zzz`);
  await second.sees("(failed reverse-i-search)'zzz'");
});

test('LSM_HISTORY moves the history, or turns it off', async () => {
  const state = scratch();
  await (
    await openShell(undefined, { env: { LSM_HISTORY: '', XDG_STATE_HOME: state } })
  ).run('count');
  expect(fs.readdirSync(state)).toEqual([]);
  await (await openShell(undefined, { env: { LSM_HISTORY: join(state, 'mine') } })).run('count');
  expect(fs.readFileSync(join(state, 'mine'), 'utf8')).toBe('count\n');
});

test('Tab completes commands, flags, files and keys', async () => {
  const cwd = scratch();
  fs.writeFileSync(join(cwd, 'my data.jsonl'), '{"key":"new","value":"1"}\n');
  const many = Array.from({ length: 500 }, (_, i) => `user:${padded(i)}`);
  const shell = await openShell(treeWith(["it's a key!", '-dashed', 'apple', 'apricot', ...many]), {
    cwd,
  });
  const tab = async (typed, completed) => {
    shell.type(`${typed}\t`);
    await shell.sees(completed);
  };
  await tab('cou', 'count ');
  expect(await shell.run('ap')).toBe('2\n');
  await tab('scan --rev', '--reverse ');
  expect(await shell.run('-kqn1')).toBe('user:000499\n');
  await tab('get 6170706c65 --encoding=h', '--encoding=hex ');
  expect(await shell.run('')).toBe(`${Buffer.from('value of apple').toString('hex')}\n`);
  await tab('import my', "data.jsonl' ");
  expect(await shell.run('')).toContain('1 record imported');
  await tab('get it', "key!' ");
  expect(await shell.run('')).toBe("value of it's a key!\n");
  await tab('get ap', 'apple    apricot');
  shell.type(CTRL_C);
  await tab('get u', 'user:000');
  await tab('', '...');
  await shell.sees('lsm> get user:000');
  expect(await shell.run('007')).toBe('value of user:000007\n');
});

test.each([
  ['marked', '\x1b[200~', '\x1b[201~'],
  ['unmarked', '', ''],
])(
  'runs a %s paste of 2,000 lines in order, and keeps its tabs',
  { tags: 'long' },
  async (_, before, after) => {
    const path = newTreePath();
    const shell = await openShell(path);
    shell.type(
      `${before}set tabbed 'a\tb'\r${lines(2000, (i) => `set k ${i}`).replaceAll('\n', '\r')}count\r${after}`,
    );
    await shell.sees('count\n2\n');
    expect(shell.text().match(/set k \d+\nOK/g)).toEqual(
      Array.from({ length: 2000 }, (_, i) => `set k ${i}\nOK`),
    );
    expect(lsm(path, 'get', 'tabbed').stdout).toBe('a\tb\n');
  },
);

test(
  'Ctrl-C stops a scan, a count and a compaction, and keeps the shell',
  { tags: 'long' },
  async () => {
    const path = newTreePath();
    const tree = LsmTree.open(path);
    for (let i = 0; i < 1500; i++) {
      const batch = tree.batch();
      for (let j = 0; j < 1000; j++) batch.put(`${j}:${i}`, 'v');
      batch.commit();
    }
    tree.close();
    const shell = await openShell(path);
    for (const command of ['compact', 'count', 'scan']) {
      // Typed ahead many times, so that one is running however late the Ctrl-C comes.
      shell.type(`${command}\r`.repeat(100));
      await shell.sees(`${command}\n`);
      shell.type(CTRL_C);
      await shell.sees('Interrupted\nlsm> ');
    }
    expect(await shell.run('count')).toMatch(/^(counting .* keys)?1500000\n$/);
  },
);

test('a bad line spoils a pasted batch, and not a typed one', async () => {
  const shell = await openShell();
  shell.type('\x1b[200~begin\rset a 1\rsett b 2\rcommit\r\x1b[201~');
  await shell.sees('because a pasted line failed\nlsm> ');
  for (const line of ['begin', 'sett b 2', 'set b 2', 'commit']) await shell.run(line);
  expect(await shell.run('scan -qk')).toBe('b\n');
});

test('Ctrl-C stops a wait for a named pipe', async () => {
  const cwd = scratch();
  spawnSync('mkfifo', ['fifo'], { cwd });
  const shell = await openShell(undefined, { cwd });
  shell.type('import fifo\r');
  await shell.sees('fifo\n');
  shell.type(CTRL_C);
  expect(await shell.sees('lsm> ')).toBe('Interrupted\n');
});

test('timing shows how long a command took', async () => {
  const shell = await openShell();
  await shell.run('timing on');
  expect(await shell.run('count')).toMatch(/^0\nTime: [\d.]+ m?s\n$/);
  await shell.run('timing off');
  expect(await shell.run('count')).toBe('0\n');
});

test('work that takes over a second shows its progress', async () => {
  needsUnix('mkfifo');
  const fifo = join(scratch(), 'slow.jsonl');
  spawnSync('mkfifo', [fifo]);
  const writer = fs.createWriteStream(fifo).on('error', () => {});
  const shell = onTerminal([LSM, newTreePath(), 'import', fifo]);
  for (let i = 0; i < 400 && !shell.text().includes('importing'); i++) {
    writer.write(lines(2000, (j) => `{"key":"${j}","value":"v"}`));
    await delay(50);
  }
  writer.end();
  expect(shell.text()).toMatch(/importing [\d,]+ records/);
  expect(await shell.ended).toBe(0);
});

test.each(['exit', 'abort', 'Ctrl-D', 'SIGTERM', 'SIGHUP'])(
  'leaves the terminal sane after %s',
  async (way) => {
    const path = newTreePath();
    const script = `"$0" "$1" "$2"; stty -a; echo finished; read`;
    const shell = onTerminal(['-c', script, process.execPath, LSM, path], { file: 'bash' });
    await shell.sees('lsm> ');
    if (way.startsWith('SIG')) {
      process.kill(Number(fs.readFileSync(join(path, 'WRITER.lock'), 'latin1')), way);
    } else shell.type(way === 'Ctrl-D' ? CTRL_D : `${way}\r`);
    expect(await shell.sees('finished')).toMatch(/ icanon .* echo /s);
    expect(shell.raw.lastIndexOf('\x1b[?2004l')).toBeGreaterThan(
      shell.raw.lastIndexOf('\x1b[?2004h'),
    );
  },
);

test('lsm-tree shows its settings, a prompt and times, and Ctrl-C removes its tree', async () => {
  const TMPDIR = scratch();
  const shell = onTerminal([LSM_TREE, '-b', '127'], { env: { TMPDIR } });
  expect(await shell.sees('> ')).toContain('buffer 127 entries');
  shell.type('p 1 2\r');
  await shell.sees('> ');
  shell.type('g 1\r');
  expect(await shell.sees('> ')).toMatch(/\n2\n\([\d.]+ ms\)\n$/);
  await until(() => fs.readdirSync(TMPDIR).length === 1);
  shell.type(CTRL_C);
  expect(await shell.ended).toBe(130);
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
});

test('a quoted word goes on over lines, typed or pasted, and Ctrl-C drops all of it', async () => {
  const shell = await openShell(treeWith(['a']));
  expect(await shell.run("set note 'todo:")).toBe('(open quote) ');
  expect(await shell.run('del a')).toBe('(open quote) ');
  expect(await shell.run("\tthanks'")).toBe('OK (set)\n');
  // The lines inside the quotes are not in the history.
  expect(await shell.run(UP)).toBe('(open quote) ');
  await shell.run('del a');
  shell.type(`more${CTRL_C}`);
  await shell.sees('^C\nlsm> ');
  shell.type('\x1b[200~set pasted "x\rdel a\r"\r\x1b[201~');
  await shell.sees('OK (set)\nlsm> ');
  expect(await shell.run('export')).toBe(
    '{"key":"a","value":"value of a"}\n{"key":"note","value":"todo:\\ndel a\\n\\tthanks"}\n' +
      '{"key":"pasted","value":"x\\ndel a\\n"}\n',
  );
});
