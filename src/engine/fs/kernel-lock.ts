import { join } from '../base/paths.js';
import { LsmError, messageOf } from '../base/errors.js';
import { READERS_LOCK_NAME, WRITER_LOCK_NAME } from './file-names.js';
import type { LockKind } from './file-system.js';
import { BUNDLER_HINT, dependencyFolder } from './own-package.js';

/** The native part of fs-native-extensions. It throws EAGAIN if the lock is taken. */
interface Addon {
  tryLock(descriptor: number, start: number, length: number, isExclusive: boolean): void;
  unlock(descriptor: number, start: number, length: number): void;
}

const FAR_BYTE = 2 ** 40;
/** Earlier releases lock bytes of these two files from here on, just past their content. */
const NEAR_BYTE = 16;

let addon: Addon | undefined;
let folder: string | undefined;

/** Where the addon's package lies. A worker is told, since it lacks the preload that Yarn needs. */
export function lockPackageFolder(told?: string): string | undefined {
  return (folder ??= told ?? dependencyFolder('fs-native-extensions'));
}

/** The whole file, which is all that macOS offers. On Windows a lock also stops reads and writes. */
export function lockedRange(
  path: string,
  platform = process.platform,
): [start: number, length: number] {
  if (platform !== 'win32') return [0, 0];
  const isOld = path.endsWith(WRITER_LOCK_NAME) || path.endsWith(READERS_LOCK_NAME);
  return isOld ? [NEAR_BYTE, FAR_BYTE] : [FAR_BYTE, 1];
}

/** A lock that belongs to the descriptor, and that the kernel frees on any kind of death. */
export function tryKernelLock(
  descriptor: number,
  [start, length]: [number, number],
  kind: LockKind,
): boolean {
  addon ??= load();
  // A refusal is an exception, and its stack costs ten times what the call does.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    addon.tryLock(descriptor, start, length, kind === 'exclusive');
    return true;
  } catch (error) {
    // Windows says EBUSY.
    if (['EAGAIN', 'EBUSY'].includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw error;
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

export function unlockKernelLock(descriptor: number, [start, length]: [number, number]): void {
  addon ??= load();
  addon.unlock(descriptor, start, length);
}

/** The package's own loader takes 13 ms to find this file. Its version is pinned, and so its layout. */
function load(): Addon {
  const platform = `${process.platform}-${process.arch}`;
  try {
    // There the addon would load, and its first call would end the process.
    if (process.versions.deno) throw new Error('Deno lacks a call that it needs; use Node');
    const home = lockPackageFolder();
    if (!home) throw new Error(`it is not installed; ${BUNDLER_HINT}`);
    const loaded = { exports: {} as Addon };
    process.dlopen(loaded, join(home, 'prebuilds', platform, 'fs-native-extensions.node'));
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
