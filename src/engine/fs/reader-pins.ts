// Each generation of the manifest has a pin: a small file that lists its tables and blob files.
// A process that reads those holds a shared lock on the pin. While it cannot tell which one that
// is, it holds READERS.lock, which pins all. Writers never wait for a reader: they put off deleting.

import { join } from '../base/paths.js';
import { pinName, READERS_LOCK_NAME, WATCHERS_NAME } from './file-names.js';
import {
  type FileSystem,
  readNote,
  removeIfPossible,
  withFile,
  writeFully,
} from './file-system.js';
import { LockFile } from './lock-file.js';

/** What a generation needs: its tables and blob files, and for a watcher the logs that follow it. */
export interface Pinned {
  firstLogId: number;
  ids: Iterable<number>;
}

/** What other processes hold. */
export interface Survey {
  holds(fileId: number): boolean;
  /** The logs from this one on may not have been read by a watcher. */
  firstWatchedLogId: number;
}

export function createPinFiles(fs: FileSystem, folder: string): void {
  for (const name of [READERS_LOCK_NAME, WATCHERS_NAME]) {
    fs.open(join(folder, name), 'update').close();
  }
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

/** Makes a generation's pin, or mends what a power cut has left of it. */
export function writePin(
  fs: FileSystem,
  folder: string,
  generation: number,
  { firstLogId, ids }: Pinned,
): void {
  const path = join(folder, pinName(generation));
  const text = JSON.stringify({ firstLogId, ids: [...ids] });
  const found = readNote(fs, path);
  if (found === text) return;
  withFile(fs, path, 'update', (file) => {
    if (found !== '') file.truncate(0);
    writeFully(file, Buffer.from(text), text.length, 0);
  });
}

/** Takes a share of a lock file, if it is there. That needs no permission to write. */
export function pin(
  fs: FileSystem,
  folder: string,
  name = READERS_LOCK_NAME,
): LockFile | undefined {
  // Every writer makes READERS.lock, so a copy of a tree that lacks it has no writer.
  const file = LockFile.find(fs, join(folder, name), 'read');
  try {
    file?.takeSoon('shared');
    return file;
  } catch (error) {
    file?.close();
    throw error;
  }
}

type Generation = { generation: number; format: number };

/** One of an earlier format has no pin, nor may one after a power cut. */
export function pinGeneration(
  fs: FileSystem,
  folder: string,
  { generation, format }: Generation,
): LockFile | undefined {
  return format >= 3 ? pin(fs, folder, pinName(generation)) : undefined;
}

/** Whether any process has a share of a lock file. */
export function isPinned(fs: FileSystem, folder: string, name = READERS_LOCK_NAME): boolean {
  const file = LockFile.find(fs, join(folder, name), 'write');
  return file?.using(() => file.isHeldByOthers()) ?? false;
}

/** The generations that one open tree reads, while another process may be the writer. */
export class OwnPins {
  private readonly pins = new Map<number, LockFile | undefined>();

  constructor(
    private readonly fs: FileSystem,
    private readonly folder: string,
  ) {}

  /** Where a generation has no pin, all is pinned. */
  add(manifest: Generation): void {
    const { fs, folder, pins } = this;
    if (pins.has(manifest.generation)) return;
    pins.set(manifest.generation, pinGeneration(fs, folder, manifest) ?? pin(fs, folder));
  }

  keepOnly(generations: readonly number[]): void {
    for (const [generation, file] of this.pins) {
      if (generations.includes(generation)) continue;
      this.pins.delete(generation);
      file?.close();
    }
  }
}

/** The pins of the generations that a later one has replaced. */
export class PastPins {
  /** With what each lists, once it has been read. */
  private readonly pins = new Map<number, Listed | undefined>();

  constructor(
    private readonly fs: FileSystem,
    private readonly folder: string,
  ) {}

  get isEmpty(): boolean {
    return this.pins.size === 0;
  }

  add(generation: number): void {
    this.pins.set(generation, this.pins.get(generation));
  }

  /** Removes the pins that nobody holds, and sums up the rest. Returns nothing while all is pinned. */
  survey(): Survey | undefined {
    const { fs, folder, pins } = this;
    // In this order: a reader lets go of READERS.lock only once it has its generation's pin.
    if (isPinned(fs, folder)) return undefined;
    const held: Listed[] = [];
    for (const [generation, known] of pins) {
      const path = join(folder, pinName(generation));
      if (isPinned(fs, folder, pinName(generation))) {
        const listed = known ?? parsePin(readNote(fs, path));
        if (!listed) return undefined;
        pins.set(generation, listed);
        held.push(listed);
      } else if (removeIfPossible(fs, path)) pins.delete(generation);
    }
    const isWatched = held.length > 0 && isPinned(fs, folder, WATCHERS_NAME);
    return {
      holds: (fileId) => held.some(({ ids }) => ids.has(fileId)),
      firstWatchedLogId: Math.min(...(isWatched ? held : []).map(({ firstLogId }) => firstLogId)),
    };
  }
}

type Listed = Pinned & { ids: ReadonlySet<number> };

function parsePin(text: string): Listed | undefined {
  try {
    const { firstLogId, ids } = JSON.parse(text) as Pinned;
    return { firstLogId, ids: new Set(ids) };
  } catch {
    // A pin is not synced, so it may be torn.
    return undefined;
  }
}
