import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LSM, node, ROOT } from '../support/built.js';
import { filesOf, newTreePath, scratch } from '../support/folders.js';

function installedCopy() {
  const root = scratch();
  const filter = (path) => !path.endsWith('types');
  for (const name of ['bin', 'dist']) {
    fs.cpSync(join(ROOT, name), join(root, name), { recursive: true, filter });
  }
  fs.symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'), 'junction');
  return { dist: join(root, 'dist'), lsm: (...args) => node([join(root, 'bin/lsm.js'), ...args]) };
}

test('damaged or cut-off bytecode is not run', () => {
  const { dist, lsm } = installedCopy();
  const [path] = filesOf(dist, 'read.bytecode');
  const saved = fs.readFileSync(path);
  expect(saved.includes('(not found)')).toBe(true);
  const flipped = Buffer.from(saved);
  flipped[saved.indexOf('(not found)') + 1] ^= 0x20;
  for (const bytes of [flipped, saved.subarray(0, 2)]) {
    fs.writeFileSync(path, bytes);
    expect(lsm(newTreePath(), 'get', 'k')).toMatchObject({ status: 0, stdout: '(not found)\n' });
  }
});

test("an edit that keeps the bundle's length takes effect", () => {
  const { dist, lsm } = installedCopy();
  const path = join(dist, 'lsm.js');
  fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace('(not found)', '(NOT FOUND)'));
  expect(lsm(newTreePath(), 'get', 'k').stdout).toBe('(NOT FOUND)\n');
});

test('a get and a set load no zlib, and so none of the streams', () => {
  const [path, preload] = [newTreePath(), join(scratch(), 'report.cjs')];
  fs.writeFileSync(
    preload,
    "process.on('exit', () => require('fs').writeSync(1, `${process.moduleLoadList.includes('NativeModule zlib')}`));",
  );
  const loads = (...args) => node(['-r', preload, LSM, path, '-q', ...args]).stdout;
  expect(loads('set', 'k', 'v')).toBe('false');
  expect(loads('get', 'k')).toBe('v\nfalse');
  expect(loads('export', join(scratch(), 'all.jsonl.gz'))).toBe('true');
});

test('a one-shot with values for its options loads no yargs', () => {
  const preload = join(scratch(), 'report.cjs');
  fs.writeFileSync(
    preload,
    "process.on('exit', () => console.log(Object.keys(require.cache).some((path) => /yargs/.test(path))));",
  );
  const loads = (...args) => node(['-r', preload, LSM, newTreePath(), ...args]).stdout;
  expect(loads('set', '-q', '--ttl', '1s', '--encoding=utf8', 'k', 'v')).toBe('false\n');
  expect(loads('scan', '-qrn5')).toBe('false\n');
  expect(loads('scan', '-q', '--where', 'a=1', '--where', 'b=2')).toBe('false\n');
  expect(loads('scan', '-qn5', '-n6')).toBe('true\n');
});
