import { hasSystemCode, missing } from '../base/errors.js';
import type { File, FileSystem, ReadableFile } from './file-system.js';

const ALWAYS_AFFORDABLE = 4;
/** Learning the limit can take as long as a one-shot, and most of those open fewer files. */
const OPENS_BEFORE_ASKING = 24;
const MOST_DESCRIPTORS = 1000;
/** Each thread of each tree has a cache, and the program has files of its own. */
const SHARE_OF_PROCESS_LIMIT = 1 / 12;
/** Linux allows a process 65,530, and Node needs some of those. */
const MOST_MAPPINGS = 16_384;

/** Keeps a bounded number of files open for reading. One that is mapped stays until it is forgotten. */
export class DescriptorCache {
  private readonly files = new Map<string, File>();
  private readonly mapped = new Map<string, ReadableFile>();
  private capacity: number | undefined;
  private opens = 0;

  constructor(
    private readonly fs: FileSystem,
    /** `onUse` is called before each read. */
    private readonly options: { mapsFiles?: boolean; onUse?: () => void } = {},
  ) {}

  /** The file is good until the next call. */
  get(path: string): ReadableFile {
    this.options.onUse?.();
    return this.mapped.get(path) ?? this.files.get(path) ?? this.add(path);
  }

  forget(path: string): void {
    const file = this.mapped.get(path) ?? this.files.get(path);
    this.mapped.delete(path);
    this.files.delete(path);
    file?.close();
  }

  close(): void {
    for (const path of this.mapped.keys()) this.forget(path);
    this.shrinkTo(0);
  }

  private add(path: string): ReadableFile {
    const file = this.open(path);
    const mapping = this.options.mapsFiles && this.mapped.size < MOST_MAPPINGS && file.map();
    if (!mapping) return file;
    this.forget(path);
    this.mapped.set(path, mapping);
    return mapping;
  }

  private open(path: string): File {
    if (++this.opens > OPENS_BEFORE_ASKING) {
      this.capacity ??= Math.min(
        MOST_DESCRIPTORS,
        this.fs.descriptorLimit() * SHARE_OF_PROCESS_LIMIT,
      );
    }
    if (this.files.size >= ALWAYS_AFFORDABLE) {
      this.shrinkTo((this.capacity ?? ALWAYS_AFFORDABLE) - 1);
    }
    try {
      const file = this.fs.open(path, 'read');
      this.files.set(path, file);
      return file;
    } catch (error) {
      if (hasSystemCode(error, 'ENOENT')) throw missing(path);
      if (!hasSystemCode(error, 'EMFILE', 'ENFILE') || this.files.size === 0) throw error;
      this.capacity = this.files.size >> 1;
      this.shrinkTo(this.capacity);
      return this.open(path);
    }
  }

  private shrinkTo(count: number): void {
    for (const path of this.files.keys()) {
      if (this.files.size <= count) break;
      this.forget(path);
    }
  }
}
