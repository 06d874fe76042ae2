// The step from an earlier format to the present one.

import fs from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { writeFully } from '../../src/engine/fs/file-system.js';
import { Engine } from '../../src/engine/tree/engine.js';
import { lsm, ROOT } from '../support/built.js';
import { contentOf, filesOf, newTreePath } from '../support/folders.js';
import { lateRunner } from '../support/late-runner.js';
import { readAll } from '../support/model.js';
import { seeded } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { openTree } from '../support/trees.js';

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
  expect(formatOf(path)).toBe(3);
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

test.each(['format-1/blob', 'format-1/unflushed', 'format-1-unordered', 'format-2/blob'])(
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
    expect([findings, formats]).toEqual([[], new Set([name.startsWith('format-1') ? 1 : 2, 3])]);
  },
);
