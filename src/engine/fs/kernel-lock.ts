import { join } from '../base/paths.js';
import { LsmError, messageOf } from '../base/errors.js';
import { BUNDLER_HINT, dependencyFolder } from './own-package.js';

/** The native part of fs-native-extensions. It throws EAGAIN if the lock is taken. */
interface Addon {
  tryLock(descriptor: number, start: number, length: number, isExclusive: boolean): void;
  unlock(descriptor: number, start: number, length: number): void;
}

/** macOS has such locks for whole files only. */
export const HAS_RANGE_LOCKS = process.platform !== 'darwin';

let addon: Addon | undefined;

/** A lock that belongs to the descriptor, and that the kernel frees on any kind of death. */
export function tryKernelLock(
  descriptor: number,
  start: number,
  length: number,
  kind: 'shared' | 'exclusive',
): boolean {
  addon ??= load();
  // Locking more than was asked for is safe.
  if (!HAS_RANGE_LOCKS) start = length = 0;
  try {
    addon.tryLock(descriptor, start, length, kind === 'exclusive');
    return true;
  } catch (error) {
    // Windows says EBUSY.
    if (['EAGAIN', 'EBUSY'].includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw error;
  }
}

export function unlockKernelLock(descriptor: number, start: number, length: number): void {
  addon ??= load();
  if (!HAS_RANGE_LOCKS) start = length = 0;
  addon.unlock(descriptor, start, length);
}

/** The package's own loader takes 13 ms to find this file. Its version is pinned, and so its layout. */
function load(): Addon {
  const platform = `${process.platform}-${process.arch}`;
  try {
    // There the addon would load, and its first call would end the process.
    if (process.versions.deno) throw new Error('Deno lacks a call that it needs; use Node');
    const folder = dependencyFolder('fs-native-extensions');
    if (!folder) throw new Error(`it is not installed; ${BUNDLER_HINT}`);
    const loaded = { exports: {} as Addon };
    process.dlopen(loaded, join(folder, 'prebuilds', platform, 'fs-native-extensions.node'));
    return loaded.exports;
  } catch (cause) {
    throw new LsmError(
      'LSM_UNSUPPORTED',
      `the prebuilt file lock (fs-native-extensions) cannot load on ${platform} ` +
        `with Node ${process.version}: ${messageOf(cause).split('\n')[0]}`,
      { cause },
    );
  }
}
