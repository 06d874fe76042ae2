// What a terminal alone shows, and the programs that the shell lends it to.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lines, LSM, lsm, LsmTree, padded } from '../support/built.js';
import { newTreePath, scratch } from '../support/folders.js';
import { CTRL_C, onTerminal, openShell } from '../support/terminal.js';

function treeOf(entries) {
  const path = newTreePath();
  const tree = LsmTree.open(path);
  for (const [key, value] of entries) tree.put(key, value);
  tree.close();
  return path;
}

test('listings line up and fit the width, unless --full is given', async () => {
  const path = treeOf([
    ['a', 'short'],
    ['big', 'x'.repeat(1 << 20)],
    ['image', Buffer.concat([Buffer.from('89504e47', 'hex'), Buffer.alloc(2044)])],
    ['日本語', `${'語'.repeat(99)}本`],
  ]);
  const shell = await openShell(path, { cols: 40 });
  expect((await shell.run('scan')).split('\n')).toEqual([
    'a      = short',
    `big    = ${'x'.repeat(21)}… (1 MiB)`,
    'image  = (binary, 2 KiB) 89 50 4e 47…',
    `日本語 = ${'語'.repeat(10)}… (300 B)`,
    'OK (4 items)',
    '',
  ]);
  expect(await shell.run('ll big')).toContain('x… (1 MiB) [len=1048576');
  expect(await shell.run('scan -q --full 日')).toBe(`日本語 = ${'語'.repeat(99)}本\n`);
  expect(await shell.run('scan -q --grep 本')).toBe('日本語 = …語本 (300 B)\n');
});

test('get --pretty is in colour, and keeps control characters from the terminal', async () => {
  const shell = await openShell(treeOf([['k', '{"a":["\u009b",1.0]}']]));
  expect(await shell.run('get --pretty k')).toBe(
    '{\n  "a": [\n    "\\xc2\\x9b",\n    1.0\n  ]\n}\n',
  );
  expect(shell.raw).toContain('\x1b[36m"a"\x1b[39m');
});

test('Ctrl-C stops a runaway pattern, and leaves no file of an export', async () => {
  const cwd = scratch();
  const shell = await openShell(treeOf([['k', `${'a'.repeat(60)}!`]]), { cwd });
  for (const command of ['scan', 'export out.jsonl']) {
    shell.type(`${command} --grep '^(a+)+\\1$'\r`);
    await shell.sees("$'\n");
    shell.type(CTRL_C);
    await shell.sees('Interrupted\nlsm> ');
  }
  expect(await shell.run('count --grep a!')).toBe('1\n');
  expect(fs.readdirSync(cwd)).toEqual([]);
});

test('with the pager on, long output goes through $PAGER, and short output does not', async () => {
  const path = treeOf(Array.from({ length: 20_000 }, (_, i) => [padded(i), 'v']));
  // This pager shows two lines, waits for the terminal, and leaves without reading the rest.
  const PAGER = 'head -2; read answer < /dev/tty; echo "left with $answer"';
  const shell = await openShell(path, { env: { PAGER } });
  await shell.run('pager on');
  expect(await shell.run('scan -qn1')).toBe('000000 = v\n');
  shell.type('scan\r');
  await shell.sees('000001 = v\n');
  shell.type('q\r');
  expect(await shell.sees('lsm> ')).toBe('q\nleft with q\n');
  await shell.run('pager off');
  expect(await shell.run('scan -n 100')).toContain('000099 = v\nOK (100 items)');
});

test('a pager that cannot be run is reported, and the shell goes on', async () => {
  const shell = await openShell(undefined, { env: { PAGER: 'no-such-pager' } });
  await shell.run('pager on');
  expect(await shell.run('help')).toContain('the pager (no-such-pager) cannot be run');
  expect(await shell.run('count')).toBe('0\n');
});

test('edit lends the terminal to the editor, which a Ctrl-C does not take the shell from', async () => {
  const VISUAL = `sh -c 'trap "echo caught" INT; ls -l "$0" | cut -c 1-10; until read line; do :; done; echo "$line" > "$0"'`;
  const shell = await openShell(treeOf([['k', 'old']]), { env: { VISUAL, EDITOR: 'false' } });
  shell.type('edit k\r');
  await shell.sees('-rw-------\n');
  shell.type(CTRL_C);
  await shell.sees('caught\n');
  shell.type('new\r');
  await shell.sees('OK (set)\nlsm> ');
  expect(await shell.run('get k')).toBe('new\n');
});

test('a one-shot edit keeps no writer waiting, and overwrites nothing that came meanwhile', async () => {
  const [path, TMPDIR] = [treeOf([['k', 'old']]), scratch()];
  const EDITOR = `sh -c 'echo editing; read line; echo "$line" > "$0"'`;
  const editing = onTerminal([LSM, path, 'edit', 'k'], { env: { EDITOR, TMPDIR } });
  await editing.sees('editing\n');
  expect(lsm(path, '--lock-timeout=0', 'set', 'k', 'theirs').status).toBe(0);
  editing.type('mine\r');
  expect(await editing.ended).toBe(1);
  expect(lsm(path, 'get', 'k').stdout).toBe('theirs\n');
  const [kept] = fs.readdirSync(TMPDIR);
  expect(fs.readFileSync(join(TMPDIR, kept, 'value.txt'), 'utf8')).toBe('mine\n');
});

test('history lists what was typed, clear clears, and Tab knows the newer commands', async () => {
  const cwd = scratch();
  fs.writeFileSync(join(cwd, 'setup.lsm'), 'set user:1 a\n');
  const shell = await openShell(undefined, { cwd });
  for (const [typed, completed, output] of [
    ['source se', 'setup.lsm ', 'OK (set)\n'],
    ['exists u', 'user:1 ', 'true\n'],
    ['pager of', 'off ', 'OK (pager off)\n'],
  ]) {
    shell.type(`${typed}\t`);
    await shell.sees(completed);
    expect(await shell.run('')).toBe(output);
  }
  expect(await shell.run('history 2')).toBe('    3  pager off \n    4  history 2\n');
  await shell.run('clear');
  expect(shell.raw).toContain('\x1b[H\x1b[2J');
});

test('explain fits the newest versions of a hot key to the screen, unless --full is given', async () => {
  const cwd = scratch();
  const setOf = (i) => `set --ttl 1h k '{"n":${i},"a":"${'x'.repeat(60)}"}'`;
  fs.writeFileSync(join(cwd, 'sets'), lines(12, setOf));
  const shell = await openShell(newTreePath(), { cols: 80, cwd });
  await shell.run('source sets');
  const fitted = await shell.run('explain k');
  expect(Math.max(...fitted.split('\n').map(({ length }) => length))).toBeLessThan(80);
  expect(fitted.match(/(?<="n":)\d+/g)).toEqual(['11', '10', '9', '8', '7']);
  expect(fitted).toContain('and 7 older versions; --full');
  expect((await shell.run('explain k --full')).match(/"n":/g)).toHaveLength(12);
});

test('Tab lists the next segments of keys, however many keys lie in each', async () => {
  const keys = ['ada', 'bob'].flatMap((name) =>
    Array.from({ length: 3000 }, (_, i) => [`!users!${name}!${padded(i)}`, '']),
  );
  const long = Array.from({ length: 50 }, (_, i) => [`!wide!${i}${'x'.repeat(90)}`, '']);
  const shell = await openShell(treeOf([...keys, ['!users!count', ''], ...long]), { cols: 80 });
  const listed = async (typed) => {
    shell.type(`${CTRL_C}${typed}\t`);
    await shell.sees(`${typed}\n`);
    return (await shell.sees('\nlsm> ')).split('\n');
  };
  expect(await listed('get !users!')).toEqual(['ada!   bob!   count']);
  expect(await listed('get !')).toEqual(['users!  wide!']);
  const rows = await listed('get !wide!');
  expect([rows.length, rows.at(-1), rows[0].length]).toEqual([12, '...', 78]);
});
