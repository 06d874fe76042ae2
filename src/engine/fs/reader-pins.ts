// Reading processes tell the writer which files they need by shared locks on one small file.
// Byte n stands for the files of manifest generation n, and byte 0 for the logs. A reader locks
// every byte while it opens, and then keeps only its generation's. The writer never waits for
// a reader: it puts off deleting the files whose bytes it finds locked.

import { join } from '../base/paths.js';
import { hasSystemCode } from '../base/errors.js';
import { sleep } from '../base/sleep.js';
import { READERS_LOCK_NAME } from './file-names.js';
import { type File, type FileSystem, readNote, withFile, writeFully } from './file-system.js';

/** The writer's look at a byte locks it for microseconds. Only a frozen writer outlasts this. */
const PIN_ATTEMPTS = 500;

export function createPinFile(fs: FileSystem, folder: string): void {
  fs.open(join(folder, READERS_LOCK_NAME), 'update').close();
}

/**
 * Notes the tree's id in that file, once its manifest is durable. Should the manifest be lost, the
 * note still shows that there was a tree, and which files of a level folder are its own.
 */
export function noteTreeId(fs: FileSystem, folder: string, treeId: string): void {
  try {
    withFile(fs, join(folder, READERS_LOCK_NAME), 'update', (file) =>
      writeFully(file, Buffer.from(treeId), treeId.length, 0),
    );
  } catch {
    // The tree works without it.
  }
}

export function notedTreeId(fs: FileSystem, folder: string): string {
  return readNote(fs, join(folder, READERS_LOCK_NAME));
}

/** Keeps one generation's files, or all files, from deletion until the result is closed. */
export function pin(fs: FileSystem, folder: string, generation?: number): File | undefined {
  let file: File;
  try {
    file = fs.open(join(folder, READERS_LOCK_NAME), 'read');
  } catch (error) {
    // Every writer makes the file, so a copy of a tree that lacks it has no writer.
    if (hasSystemCode(error, 'ENOENT')) return undefined;
    throw error;
  }
  try {
    const [start, length] = generation === undefined ? [0, 0] : [generation, 1];
    for (let i = 0; i < PIN_ATTEMPTS && !file.tryLock(start, length, 'shared'); i++) sleep(1);
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

/** Whether a reader holds any generation with first ≤ generation < end. */
export function isPinned(fs: FileSystem, folder: string, first: number, end: number): boolean {
  const path = join(folder, READERS_LOCK_NAME);
  return withFile(fs, path, 'update', (file) => !file.tryLock(first, end - first, 'exclusive'));
}

/** The generations that one open tree reads, while another process may be the writer. */
export class GenerationPins {
  private readonly pins = new Map<number, File | undefined>();

  constructor(
    private readonly fs: FileSystem,
    private readonly folder: string,
  ) {}

  add(generation: number): void {
    if (!this.pins.has(generation)) {
      this.pins.set(generation, pin(this.fs, this.folder, generation));
    }
  }

  keepOnly(generations: readonly number[]): void {
    for (const [generation, file] of this.pins) {
      if (generations.includes(generation)) continue;
      this.pins.delete(generation);
      file?.close();
    }
  }
}
