// The writer's lock is on a name, and a name can be removed: the next writer would then make a new
// file and lock that. So a writer also locks each of its logs, at a byte that stands for its lock
// file. Whoever finds a log locked at any other byte has met a writer that it cannot otherwise see.

import { LsmError } from '../base/errors.js';
import { WRITER_LOCK_NAME } from './file-names.js';
import { type File, withFile } from './file-system.js';
import type { GuardedFileSystem } from './guarded-file-system.js';

/** Far past any log's content, since a lock on Windows also stops reads. */
const FIRST_BYTE = 2 ** 40;

function ownByte({ guard }: GuardedFileSystem): number {
  const inode = Number(guard.lock?.identity.split(':')[1] ?? 0);
  return FIRST_BYTE + 1 + (inode % FIRST_BYTE);
}

export function lockLog(fs: GuardedFileSystem, log: File): void {
  if (!log.tryLock(ownByte(fs), 1, 'exclusive')) throw unseenWriter(log.path);
}

export function checkLogIsFree(fs: GuardedFileSystem, path: string): void {
  const own = ownByte(fs);
  const isFree = withFile(
    fs,
    path,
    'read',
    (log) =>
      log.tryLock(FIRST_BYTE, own - FIRST_BYTE, 'shared') && log.tryLock(own + 1, 0, 'shared'),
  );
  if (!isFree) throw unseenWriter(path);
}

function unseenWriter(path: string): LsmError {
  return new LsmError(
    'LSM_LOCKED',
    `${path} is open for writing in another process, whose ${WRITER_LOCK_NAME} has been removed; ` +
      'close the tree there, or open it read-only',
  );
}
