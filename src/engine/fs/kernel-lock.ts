import { LsmError, messageOf } from '../base/errors.js';

interface LockLibrary {
  tryLock(descriptor: number, start: number, length: number, options: { shared: boolean }): boolean;
}

let library: LockLibrary | undefined;

/** A lock that belongs to the descriptor, and that the kernel frees on any kind of death. */
export function tryKernelLock(
  descriptor: number,
  start: number,
  length: number,
  kind: 'shared' | 'exclusive',
): boolean {
  library ??= load();
  // macOS has such locks for whole files only. Locking more than was asked for is safe.
  if (process.platform === 'darwin') start = length = 0;
  try {
    return library.tryLock(descriptor, start, length, { shared: kind === 'shared' });
  } catch (error) {
    // The library answers false for EAGAIN. Windows says EBUSY for a lock that is taken.
    if ((error as NodeJS.ErrnoException).code === 'EBUSY') return false;
    throw error;
  }
}

function load(): LockLibrary {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- workers never need it
    return require('fs-native-extensions') as LockLibrary;
  } catch (cause) {
    throw new LsmError(
      'LSM_UNSUPPORTED',
      `the prebuilt file lock (fs-native-extensions) cannot load on ` +
        `${process.platform}-${process.arch} with Node ${process.version}: ` +
        messageOf(cause).split('\n')[0],
      { cause },
    );
  }
}
