import fs from 'node:fs';
import { expect, test } from 'vitest';
import { lines, LSM, lsm, start, until } from '../support/built.js';
import { newTreePath } from '../support/folders.js';
import { CTRL_C, CTRL_Z, onTerminal, openShell } from '../support/terminal.js';

test('a shell on a terminal lets others write, and commit and abort say so', async () => {
  const path = newTreePath();
  const shell = await openShell(path);
  await shell.run('set early 1');
  await shell.run('begin');
  await shell.run('set batched 1');
  expect(lsm(path, 'set', 'theirs', '2').stdout).toBe('OK (set)\n');
  expect(await shell.run('get theirs')).toMatch(/^2\n/);
  expect(await shell.run('commit')).toMatch(
    /^OK .*\nWarning: another process wrote since begin \(1 write\)/,
  );
  await shell.run('begin');
  expect(await shell.run('commit')).toBe('OK (batch committed, ready to flush)\n');
  shell.type('abort\r');
  await shell.sees('dropped 1 unflushed write\nWarning: could not give up 1 write from before');
  expect(await shell.ended).toBe(0);
  expect(lsm('-q', path, 'scan', '-k').stdout).toBe('early\ntheirs\n');
});

test('--exclusive keeps the lock; who waits on a terminal is told for whom, and can stop', async () => {
  const path = newTreePath();
  const sharer = await openShell(path);
  const holder = await openShell(path, {}, '--exclusive');
  const oneShot = onTerminal([LSM, path, 'compact']);
  sharer.type('set a 1\r');
  for (const waiting of [oneShot, sharer]) {
    await waiting.sees(`Waiting for process ${holder.pid}`);
    waiting.type(CTRL_C);
  }
  expect(await oneShot.ended).toBe(130);
  await sharer.sees('Interrupted\nlsm> ');
  holder.type('exit\r');
  await holder.ended;
  expect(await sharer.run('incr a')).toBe('1\n');
});

test('Ctrl-Z keeps nobody out, and the shell goes on after fg', async () => {
  const path = newTreePath();
  const script = 'set -m; "$0" "$1" "$2"; echo stopped; read; fg';
  const shell = onTerminal(['-c', script, process.execPath, LSM, path], { file: 'bash' });
  await shell.sees('lsm> ');
  await shell.run('set a 1');
  shell.type(CTRL_Z);
  await shell.sees('stopped\n');
  expect(lsm(path, 'incr', 'a').stdout).toBe('2\n');
  shell.type('\r');
  await shell.sees('lsm> ');
  shell.type('incr a\r');
  await shell.sees('incr a\n3\nlsm> ');
  shell.type('exit\r');
  expect(await shell.ended).toBe(0);
});

test('piped shells with --shared, and one-shots between them, lose no increment', async () => {
  const path = newTreePath();
  const shells = [0, 1].map(() => start([LSM, path, '--shared']));
  for (const shell of shells) shell.send('count none\n');
  await until(() => shells.every(({ stdout }) => stdout === '0\n'));
  for (const { child } of shells) child.stdin.end(lines(3000, () => 'incr n'));
  const all = [...shells, start([LSM, path, 'incr', 'n'])];
  expect(await Promise.all(all.map(({ ended }) => ended))).toEqual([0, 0, 0]);
  const seen = new Set(all.flatMap(({ stdout }) => stdout.trim().split('\n')));
  expect([seen.size, lsm(path, 'get', 'n').stdout]).toEqual([6002, '6001\n']);
});

test('--shared cannot go with --exclusive', () => {
  const path = newTreePath();
  expect(lsm(path, '--shared', '--exclusive').status).toBe(2);
  expect(fs.existsSync(path)).toBe(false);
});

test('a shell beside a program that does not share names --read-only while it waits', async () => {
  const path = newTreePath();
  const holder = start([LSM, path]);
  holder.send('count\n');
  await holder.sees('0\n');
  await onTerminal([LSM, path, '--lock-timeout', '1h']).sees('--read-only');
  const piped = start([LSM, path, '--lock-timeout', '1h']);
  await until(() => piped.stderr.includes('--read-only'));
  expect(lsm(path, '--lock-timeout', '1ms').stderr).toContain(`lsm ${path} --read-only`);
});

test.each([[[]], [['-b']]])(
  'import --if-absent spares what others write meanwhile %j',
  { tags: 'long' },
  async (kind) => {
    const path = newTreePath();
    const run = (...args) => lsm(path, ...kind, ...args).stdout;
    const long = 'new'.repeat(1000);
    run('set', 'k0', 'kept');
    const importer = start([LSM, path, ...kind, 'import', '-', '--if-absent', '--format', 'jsonl']);
    // More than a pipe holds and than is read to tell the layout, so the first keys have been checked.
    const records = lines(3000, (i) => JSON.stringify({ key: `k${i}`, value: 'old'.padEnd(1000) }));
    await new Promise((resolve) => importer.child.stdin.write(records, resolve));
    run('set', 'k1', long, '--ttl', '1h');
    run('set', 'k2', 'deleted');
    run('del-range', 'k2', 'k20');
    run('compact');
    run('set', 'k3', 'new');
    run('set', 'other', 'new');
    importer.child.stdin.end();
    expect(await importer.ended).toBe(0);
    expect(importer).toMatchObject({
      stdout: 'OK (2997 records imported, 3 already there)\n',
      stderr: '',
    });
    expect(['k0', 'k1', 'k2', 'k3', 'other'].map((key) => run('get', key).trim())).toEqual([
      'kept',
      long,
      'old',
      'new',
      'new',
    ]);
    expect(run('ttl', 'k1')).toMatch(/^(1h|5\dm) /);
    expect(lsm(path, 'verify').status).toBe(0);
  },
);
