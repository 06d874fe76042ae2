import type { FoundFile } from '../fs/file-names.js';
import { type FileSystem, removeIfPossible } from '../fs/file-system.js';
import { isPinned } from '../fs/reader-pins.js';

interface Obsolete extends FoundFile {
  /** It belonged to the manifests with first ≤ generation < end. */
  first: number;
  end: number;
}

/** Deletes the files that the manifest has dropped, once nobody reads them any more. */
export class ObsoleteFiles {
  private obsolete: Obsolete[] = [];
  /** The generation that brought each file, for those made since the tree was opened. */
  private readonly births = new Map<number, number>();

  constructor(
    private readonly fs: FileSystem,
    /** Where other processes pin what they read; none can read a temporary tree. */
    private readonly sharedFolder: string | undefined,
    private readonly letGo: (file: FoundFile) => void,
  ) {}

  get hasWork(): boolean {
    return this.obsolete.length > 0;
  }

  born(id: number, generation: number): void {
    this.births.set(id, generation);
  }

  /** Takes note of a file that is no part of `generation` or any later one. */
  died(file: FoundFile, generation: number): void {
    // A log is read only while a reader opens, which is when it pins generation 0.
    const [first, end] = file.kind === 'log' ? [0, 1] : [this.births.get(file.id) ?? 0, generation];
    this.obsolete.push({ ...file, first, end });
    this.births.delete(file.id);
  }

  /** Deletes what it can. `generations` are those that this process's snapshots hold. */
  sweep(generations: readonly number[]): void {
    const answers = new Map<string, boolean>();
    this.obsolete = this.obsolete.filter((file) => {
      const { first, end } = file;
      if (generations.some((generation) => first <= generation && generation < end)) return true;
      const isRead = answers.get(`${first}-${end}`) ?? this.isReadElsewhere(first, end);
      answers.set(`${first}-${end}`, isRead);
      if (isRead) return true;
      this.letGo(file);
      // A file that will not go is left to the next writer that opens the tree.
      removeIfPossible(this.fs, file.path);
      return false;
    });
  }

  private isReadElsewhere(first: number, end: number): boolean {
    try {
      return this.sharedFolder !== undefined && isPinned(this.fs, this.sharedFolder, first, end);
    } catch {
      return true;
    }
  }
}
