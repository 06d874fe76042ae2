import { join } from 'node:path';
import { LsmError } from '../base/errors.js';
import { elapsedMs, sleep } from '../base/sleep.js';
import { WRITER_LOCK_NAME } from './file-names.js';
import { type File, type FileSystem, readUpTo } from './file-system.js';

/** The file starts with the holder's process id. The lock lies past it, so all can read it. */
const PID_BYTES = 16;
const RETRY_MS = 5;

/** Takes a tree's one writer lock. Closing the returned file releases it. */
export function lockForWriting(fs: FileSystem, folder: string, timeoutMs: number): File {
  const file = fs.open(join(folder, WRITER_LOCK_NAME), 'update');
  try {
    const deadlineMs = elapsedMs() + timeoutMs;
    while (!file.tryLock(PID_BYTES, 1, 'exclusive')) {
      if (elapsedMs() >= deadlineMs) throw lockedError(folder, holderOf(file));
      sleep(RETRY_MS);
    }
  } catch (error) {
    file.close();
    throw error;
  }
  try {
    file.write(Buffer.from(`${process.pid}`.padEnd(PID_BYTES)), 0, PID_BYTES, 0);
  } catch {
    // The id is a courtesy to others. A full disk must not keep us from the tree.
  }
  return file;
}

function holderOf(file: File): string {
  const bytes = Buffer.alloc(PID_BYTES);
  const pid = parseInt(bytes.toString('latin1', 0, readUpTo(file, bytes, PID_BYTES, 0)), 10);
  if (pid === process.pid) return `this process (${pid})`;
  return Number.isNaN(pid) ? 'another process' : `process ${pid}`;
}

function lockedError(folder: string, holder: string): LsmError {
  return new LsmError(
    'LSM_LOCKED',
    `${folder} is open for writing in ${holder}; close it there, or open the tree read-only`,
  );
}
