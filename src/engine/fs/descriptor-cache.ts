import { hasSystemCode, missing } from '../base/errors.js';
import type { File, FileSystem } from './file-system.js';

const ALWAYS_AFFORDABLE = 4;
/** Learning the limit can take as long as a one-shot, and most of those open fewer files. */
const OPENS_BEFORE_ASKING = 24;
const MOST_DESCRIPTORS = 1000;
/** Each thread of each tree has a cache, and the program has files of its own. */
const SHARE_OF_PROCESS_LIMIT = 1 / 12;

/** Keeps a bounded number of files open for reading. */
export class DescriptorCache {
  private readonly files = new Map<string, File>();
  private capacity: number | undefined;
  private opens = 0;

  constructor(
    private readonly fs: FileSystem,
    /** Called before each read. */
    private readonly onUse?: () => void,
  ) {}

  /** The file is good until the next call. */
  get(path: string): File {
    this.onUse?.();
    return this.files.get(path) ?? this.open(path);
  }

  forget(path: string): void {
    const file = this.files.get(path);
    this.files.delete(path);
    file?.close();
  }

  close(): void {
    this.shrinkTo(0);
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
