// A tree that is copied with `cp` has the id of the original, and so claims the same files in the
// level folders: a writer of either would delete the other's tables. A tree with level folders
// therefore notes its own path, and a copy gives itself away by carrying that note along.

import { join } from 'node:path';
import { hasCode, LsmError } from '../base/errors.js';
import { ORIGIN_NAME } from '../fs/file-names.js';
import { type FileSystem, readNote, writeNote } from '../fs/file-system.js';
import { notedTreeId } from '../fs/reader-pins.js';

/** Throws if the tree in `folder` is a copy, and the original still exists. */
export function claimLevelFolders(fs: FileSystem, folder: string, treeId: string): void {
  const path = join(folder, ORIGIN_NAME);
  const origin = readNote(fs, path);
  if (origin === folder) return;
  if (isOriginal(fs, origin, folder, treeId)) {
    throw new LsmError(
      'LSM_LOCKED',
      `${folder} is a copy of ${origin}, and would write in the same level folders; ` +
        `make a copy with "checkpoint", or remove ${path} if this one has level folders of its own`,
    );
  }
  writeNote(fs, path, folder);
}

function isOriginal(fs: FileSystem, origin: string, folder: string, treeId: string): boolean {
  try {
    const identity = origin.includes('\0') ? undefined : fs.status(origin)?.identity;
    if (!origin || !identity || identity === fs.status(folder)?.identity) return false;
    return notedTreeId(fs, origin) === treeId;
  } catch (error) {
    // The note is not synced, and may be torn; or it comes from another machine.
    if (hasCode(error, 'LSM_IO')) return false;
    throw error;
  }
}
