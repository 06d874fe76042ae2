// These trees are never to be made again: every later release must read these very bytes. Those of
// format 3 were copied while two sharers had them open.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Engine } from '../../src/engine/tree/engine.js';
import { ROOT } from '../support/built.js';
import { newTreePath } from '../support/folders.js';
import { openTree } from '../support/trees.js';
import { expectedAt } from './fixture-content.js';

const KINDS = [
  ['plain', (table) => table.dictionary > 0],
  ['blob', (table) => table.blobBytes > 0],
  ['tiered', (table, level) => level > 0 && table.run > 0],
  ['uncompressed', (table) => table.fileBytes > table.dataBytes],
];

test.each([2, 3].flatMap((format) => KINDS.map((kind) => [format, ...kind])))(
  'format %i: the %s tree opens whole',
  (format, name, isTypical) => {
    const path = newTreePath();
    fs.cpSync(join(ROOT, 'tests', 'fixtures', `format-${format}`, name), path, { recursive: true });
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
      expect(tree.getMany(expected.map(([key]) => key))).toEqual(
        expected.map(([, value]) => value),
      );
      expect(tree.verify().problems).toEqual([]);
      if (!readOnly) tree.compact();
      tree.close();
    }
  },
);
