// The step from format 1 to format 2.

import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { writeFully } from '../../src/engine/fs/file-system.js';
import { Engine } from '../../src/engine/tree/engine.js';
import { lsm, node, pipe, ROOT } from '../support/built.js';
import { contentOf, filesOf, newTreePath, scratch } from '../support/folders.js';
import { lateRunner } from '../support/late-runner.js';
import { readAll } from '../support/model.js';
import { seeded } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { openTree } from '../support/trees.js';

const FIRST_RELEASE = 'c408ade';
const hasHistory = spawnSync('git', ['cat-file', '-e', FIRST_RELEASE], { cwd: ROOT }).status === 0;
const fixture = (name) => join(ROOT, 'tests', 'fixtures', name);
const formatOf = (path) => fs.readFileSync(join(path, 'MANIFEST')).readUInt32LE(4);

function copyOf(name) {
  const path = newTreePath();
  fs.cpSync(fixture(name), path, { recursive: true });
  return path;
}

test('reading changes nothing, the first write moves the manifest, and compaction the tables', () => {
  const path = copyOf('format-1/blob');
  const before = contentOf(path);
  const entries = lsm(path, '-b', 'scan').stdout;
  expect(contentOf(path)).toEqual(before);
  const { tree } = openTree({}, path);
  tree.get('long');
  tree.close();
  expect(contentOf(path)).toMatchObject(before);

  const writer = openTree({}, path).tree;
  writer.delete('absent');
  expect(formatOf(path)).toBe(2);
  writer.close();
  const formats = () =>
    new Set(lsm(path, '-b', 'dump', 'manifest', '--json').stdout.match(/(?<="format":)\d/g));
  expect([formats(), lsm(path, '-b', 'scan').stdout]).toEqual([new Set(['2', '1']), entries]);
  lsm(path, '-b', 'compact');
  expect([formats(), lsm(path, '-b', 'scan').stdout]).toEqual([new Set(['2']), entries]);
  expect(lsm(path, '-b', 'verify').status).toBe(0);
});

test('compact folds in the levels that a lowered limit has left beyond the last', () => {
  const path = copyOf('format-1/plain');
  const engine = Engine.open(path, {});
  const entries = readAll(engine);
  // As the first release leaves it, when it is killed after it has stored the limit.
  engine.state.manifest.tuning.maxLevels = 1;
  expect(engine.state.manifest.levels.length).toBeGreaterThan(1);
  engine.compact({ end: Buffer.from('a') });
  expect([engine.state.manifest.levels.length, readAll(engine)]).toEqual([1, entries]);
  engine.close('flush');
});

test('a level 0 that the first release left out of order reads right, and is named by verify', () => {
  const path = copyOf('format-1-unordered');
  const check = (tree) =>
    expect([tree.get('a'), tree.get('b'), tree.count()]).toEqual(['new', undefined, 301]);
  const { tree } = openTree({}, path);
  check(tree);
  expect(tree.verify().problems).toEqual([
    expect.objectContaining({ message: expect.stringContaining('level 0 is out of order') }),
  ]);
  for (let i = 0; i < 40; i++) {
    tree.put('key000', seeded(i).bytes(600));
    tree.flush();
    check(tree);
  }
  tree.compact();
  check(tree);
  expect(tree.verify().problems).toEqual([]);
});

test.each(['format-1/blob', 'format-1/unflushed', 'format-1-unordered'])(
  'a crash at any point of the step loses nothing: %s',
  (name) => {
    const random = seeded(1);
    const disk = new SimulatedDisk();
    disk.makeFolder('/db');
    for (const path of filesOf(fixture(name))) {
      const [bytes, file] = [fs.readFileSync(path), disk.open(`/db/${basename(path)}`, 'create')];
      writeFully(file, bytes, bytes.length, 0);
      file.sync();
      file.close();
    }
    for (const folder of ['/', '/db']) disk.syncFolder(folder);
    const open = (fs, readOnly) =>
      Engine.open('/db', { fs, readOnly, clock: () => 0, newRunner: lateRunner(random) });
    const old = readAll(open(disk.afterKill(), true));
    const [findings, formats] = [[], new Set()];
    let isAcknowledged = false;
    disk.before = (call) => {
      for (let i = call === 'read' || call === 'open' ? 0 : 3; i > 0; i--) {
        try {
          const engine = open(
            i === 1 ? disk.afterKill() : disk.afterPowerCut(random),
            random.chance(0.5),
          );
          formats.add(engine.state.manifest.format);
          expect(readAll(engine).filter(([key]) => key !== 'added')).toEqual(old);
          if (isAcknowledged) expect(engine.get('added').text()).toBe('v');
          engine.close('flush');
        } catch (error) {
          findings.push(error);
        }
      }
    };
    const engine = open(disk, false);
    engine.put('added', 'v', undefined, true);
    isAcknowledged = true;
    engine.compact();
    engine.close();
    expect([findings, formats]).toEqual([[], new Set([1, 2])]);
  },
);

test.runIf(hasHistory)(
  'a build of the first release refuses format 2 untouched, and takes its export; and its own trees open',
  () => {
    const home = scratch();
    const archive = execFileSync(
      'git',
      ['archive', FIRST_RELEASE, 'src', 'package.json', 'tsconfig.json'],
      { cwd: ROOT, maxBuffer: 1 << 26 },
    );
    execFileSync('tar', ['-x', '-C', home], { input: archive });
    fs.symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));
    buildSync({
      entryPoints: [join(home, 'src/cli/main.ts')],
      bundle: true,
      platform: 'node',
      packages: 'external',
      supported: { 'dynamic-import': false },
      outfile: join(home, 'dist/lsm.js'),
      footer: { js: 'main().then((status) => process.exit(status));' },
    });
    const first = (args, input) => node([join(home, 'dist/lsm.js'), ...args], { input });

    const path = newTreePath();
    const script = Array.from(
      { length: 3000 },
      (_, i) => `set key${i % 2000} '{"value": ${i}, "text": "${'ab'.repeat(i % 40)}"}'\n`,
    );
    expect(
      first(['-q', '--memtable-size=16K', path], `${script.join('')}del-range key10 key12\n`)
        .status,
    ).toBe(0);
    const exported = first([path, 'export']).stdout;
    expect([formatOf(path), lsm(path, 'export').stdout]).toEqual([1, exported]);
    expect(pipe('set new 1\ndel new\n', path).status).toBe(0);

    const before = contentOf(path);
    for (const command of [
      ['get', 'key1'],
      ['set', 'a', 'b'],
      ['repair', newTreePath()],
    ]) {
      expect(first([path, ...command])).toMatchObject({
        status: 1,
        stderr: expect.stringContaining('format version 2'),
      });
    }
    expect(contentOf(path)).toEqual(before);
    const back = newTreePath();
    first([back, 'import', '-'], lsm(path, 'export').stdout);
    expect(first([back, 'export']).stdout).toBe(exported);
  },
);
