import fs from 'node:fs';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import { expect, test } from 'vitest';
import { LSM, lsm, node, padded } from '../support/built.js';
import { contentOf, filesOf, flipByte, newTreePath, scratch } from '../support/folders.js';
import { entriesAt } from '../support/trees.js';

/** Has tables, a log with newer writes, and bytes that are not text. */
async function levelDbFolder() {
  const folder = newTreePath();
  const db = new ClassicLevel(folder, { keyEncoding: 'buffer', valueEncoding: 'buffer' });
  const put = (i) => ({ type: 'put', key: padded(i), value: `value ${Math.sin(i)}` });
  await db.batch(Array.from({ length: 6000 }, (_, i) => put(i)));
  await db.compactRange('0', '9');
  await db.del(padded(7));
  await db.put(Buffer.of(0xff, 0), Buffer.of(0xfe));
  await db.put('empty', '');
  const entries = await db.iterator().all();
  await db.close();
  return { folder, entries };
}

test('a LevelDB folder is imported whole, from a copy that is then removed', async () => {
  const { folder, entries } = await levelDbFolder();
  const [before, path, TMPDIR] = [contentOf(folder), newTreePath(), scratch()];
  const { stdout } = node([LSM, path, 'import', folder], { env: { TMPDIR } });
  expect(stdout).toBe('OK (6001 records imported)\n');
  const hex = (pairs) => pairs.map((pair) => pair.map((bytes) => bytes.toString('hex')).join());
  expect(hex(entriesAt(path, { encoding: 'buffer' }))).toEqual(hex(entries));
  expect(contentOf(folder)).toEqual(before);
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
});

test.each([
  ['.ldb', 30_000, /table \d+\.ldb is damaged/],
  ['.log', 10, /log is damaged/],
])('damage in a %s file imports nothing', async (ending, offset, message) => {
  const [{ folder }, path] = [await levelDbFolder(), newTreePath()];
  flipByte(filesOf(folder, ending)[0], offset, 1);
  expect(lsm(path, 'import', folder)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
  expect(entriesAt(path)).toEqual([]);
});

test('a half-written table that is no part of the data does no harm', async () => {
  const { folder } = await levelDbFolder();
  fs.writeFileSync(join(folder, '000099.ldb'), 'half');
  expect(lsm(newTreePath(), 'import', folder).stdout).toBe('OK (6001 records imported)\n');
});

test.each([
  [['CURRENT', 'IDENTITY'], /RocksDB folder.*ldb --db=/],
  [['notes.txt'], /not one of LevelDB's/],
])('a folder with %j is refused, and no tree is made', (names, message) => {
  const [folder, path] = [scratch(), newTreePath()];
  for (const name of names) fs.writeFileSync(join(folder, name), '');
  expect(lsm(path, 'import', folder).stderr).toMatch(message);
  expect(fs.existsSync(path)).toBe(false);
});
