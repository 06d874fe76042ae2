// The stored form of keyspaces. The fixture is never to be made again.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/built.js';
import { newTreePath } from '../support/folders.js';
import { openTree } from '../support/trees.js';

/** A keyspace, a key and a value; then the bytes of the key and of the value. In stored order. */
const ROWS = [
  ['b', 'a', Buffer.of(0, 255), 'ff 62 00 73 61', '00ff'],
  ['k', [], null, 'ff 6b 00', '6e756c6c'],
  ['k', -Infinity, 1, 'ff 6b 00 6e 000fffffffffffff', '31'],
  ['k', -1.5, 1, 'ff 6b 00 6e 4007ffffffffffff', '31'],
  ['k', 0, 1, 'ff 6b 00 6e 8000000000000000', '31'],
  ['k', [0], 1, 'ff 6b 00 6e 8000000000000000 00', '31'],
  ['k', 2 ** 53 - 1, 1, 'ff 6b 00 6e c33fffffffffffff', '31'],
  ['k', '', '', 'ff 6b 00 73', '2222'],
  ['k', ['', ''], 1, 'ff 6b 00 73 00 73 00', '31'],
  ['k', '\0\x01\x02', 1, 'ff 6b 00 73 0101 0102 02', '31'],
  ['k', 'cpu', { a: [1] }, 'ff 6b 00 73 637075', '7b2261223a5b315d7d'],
  ['k', ['cpu', 42], 1.5, 'ff 6b 00 73 637075 00 6e c045000000000000 00', '312e35'],
  ['k', `${'x'.repeat(64)}\0`, 1, `ff 6b 00 73 ${'78'.repeat(64)} 0101`, '31'],
  ['k', 'Ł😀', 1, 'ff 6b 00 73 c581 f09f9880', '31'],
  ['kŁ', 'a', 'Ł', 'ff 6bc581 00 73 61', 'c581'],
];
const VALUES = { b: 'buffer', k: 'json', kŁ: 'utf8' };

const keyspaceOf = (tree, name) => tree.keyspace(name, { values: VALUES[name] });
const hexOf = (tree) =>
  [...tree.scan({ encoding: 'buffer' })].map((pair) => pair.map((bytes) => bytes.toString('hex')));
const HEX = ROWS.map(([, , , key, value]) => [key.replaceAll(' ', ''), value]);

test('keyspaces are written as they always were', () => {
  const { tree } = openTree();
  for (const [name, key, value] of ROWS) keyspaceOf(tree, name).put(key, value);
  expect(hexOf(tree)).toEqual(HEX);
});

test('the stored tree reads as it was written', () => {
  const path = newTreePath();
  fs.cpSync(join(ROOT, 'tests', 'fixtures', 'keyspaces'), path, { recursive: true });
  const { tree } = openTree({}, path);
  expect(hexOf(tree)).toEqual(HEX);
  const entries = Object.keys(VALUES).flatMap((name) => [...keyspaceOf(tree, name).scan()]);
  expect(entries).toEqual(ROWS.map(([, key, value]) => [key, value]));
});
