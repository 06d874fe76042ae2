// Trees of format 2. They are never to be made again: every later release must read these very bytes.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Engine } from '../../src/engine/tree/engine.js';
import { ROOT } from '../support/built.js';
import { newTreePath } from '../support/folders.js';
import { openTree } from '../support/trees.js';
import { expectedAt } from './format-2-content.js';

test.each([
  ['plain', (table) => table.dictionary > 0],
  ['blob', (table) => table.blobBytes > 0],
  ['tiered', (table, level) => level > 0 && table.run > 0],
  ['uncompressed', (table) => table.fileBytes > table.dataBytes],
])('the %s tree opens whole', (name, isTypical) => {
  const path = newTreePath();
  fs.cpSync(join(ROOT, 'tests', 'fixtures', 'format-2', name), path, { recursive: true });
  const engine = Engine.open(path, { readOnly: true });
  expect(
    engine.state.manifest.levels.some((tables, level) => tables.some((t) => isTypical(t, level))),
  ).toBe(true);
  engine.close();

  for (const [readOnly, nowMs] of [
    [true, 1999],
    [true, 2000],
    [false, 1999],
    [false, 2000],
  ]) {
    const { tree } = openTree({ readOnly, clock: () => nowMs }, path);
    const expected = expectedAt(nowMs);
    expect([...tree.scan()]).toEqual(expected);
    expect(tree.getMany(expected.map(([key]) => key))).toEqual(expected.map(([, value]) => value));
    expect(tree.verify().problems).toEqual([]);
    if (!readOnly) tree.compact();
    tree.close();
  }
});
