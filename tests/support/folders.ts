import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder that is removed when the running test ends. */
export function scratch(parent = tmpdir()) {
  // On macOS the temporary folder lies behind a link, and on Windows it may have a short name.
  const folder = fs.realpathSync.native(fs.mkdtempSync(join(parent, 'lsm-test-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

export const newTreePath = () => join(scratch(), 'db');

export function filesOf(folder, ending = '') {
  const names = fs.readdirSync(folder).filter((name) => name.endsWith(ending));
  return names.sort().map((name) => join(folder, name));
}

export function folderBytes(folder) {
  const sizeOf = (path) => fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  return filesOf(folder).reduce((total, path) => total + sizeOf(path), 0);
}

/** Every file's content, to show that nothing has changed. */
export function contentOf(folder) {
  const paths = filesOf(folder).filter((path) => !path.endsWith('.lock'));
  return Object.fromEntries(paths.map((path) => [path, fs.readFileSync(path, 'base64')]));
}

/** The folder of an open tree, as a kill would leave it. */
export function copyAsKilled(folder) {
  const copy = newTreePath();
  fs.cpSync(folder, copy, { recursive: true });
  return copy;
}

export function flipByte(path, offset, mask = 0xff) {
  const bytes = fs.readFileSync(path);
  bytes[offset] ^= mask;
  fs.writeFileSync(path, bytes);
}
