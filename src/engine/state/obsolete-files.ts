import { join } from '../base/paths.js';
import { type FoundFile, OBSOLETE_NAME } from '../fs/file-names.js';
import { type FileSystem, readNote, removeIfPossible, writeNote } from '../fs/file-system.js';
import { isPinned } from '../fs/reader-pins.js';
import type { Manifest } from '../manifest/manifest.js';

/** A file belonged to the manifests with first ≤ generation < end. */
type Lifetime = [first: number, end: number];

interface Obsolete {
  file: FoundFile;
  lifetime: Lifetime;
  /** Another process has dropped it. We only have to stop reading it. */
  isForeign?: boolean;
}

/** A log is read only while a reader opens, which is when it pins generation 0. */
const LOG_LIFETIME: Lifetime = [0, 1];

/** Deletes the files that the manifest has dropped, once nobody reads them any more. */
export class ObsoleteFiles {
  private readonly obsolete = new Map<string, Obsolete>();
  private hasNote = false;

  constructor(
    private readonly fs: FileSystem,
    /** Where other processes pin what they read; none can read a temporary tree. */
    private readonly sharedFolder: string | undefined,
    private readonly letGo: (file: FoundFile) => void,
  ) {}

  get hasWork(): boolean {
    return this.obsolete.size > 0;
  }

  /** Takes note of a file that is no part of `generation` or any later one. */
  died(file: FoundFile, generation: number, bornGeneration = 0): void {
    const lifetime: Lifetime = file.kind === 'log' ? LOG_LIFETIME : [bornGeneration, generation];
    const known = this.obsolete.get(file.path);
    this.obsolete.set(file.path, { file, lifetime: known?.lifetime ?? lifetime });
  }

  /** As `died`, when the manifest without the file is another process's. */
  diedElsewhere(file: FoundFile, generation: number, bornGeneration = 0): void {
    this.obsolete.set(file.path, { file, lifetime: [bornGeneration, generation], isForeign: true });
  }

  /** No file is both live and due for removal. Says what is broken if one of these would be. */
  brokenBy(added: readonly { id: number }[]): string | undefined {
    const ids = new Set(added.map(({ id }) => id));
    const found = [...this.obsolete.values()].find(({ file }) => ids.has(file.id));
    return found && `${found.file.path} is due for removal`;
  }

  /** Takes over the files that earlier writers left, and what the last one knew of them. */
  inherit(files: FoundFile[], { generation, nextFileId }: Manifest): void {
    const noted = files.length > 0 ? this.readLifetimes() : {};
    for (const file of files) {
      const [first, end] = noted[file.id] ?? [0, generation];
      // No manifest has named such a file, and its id may be used again: it must not go later.
      if (file.id >= nextFileId) removeIfPossible(this.fs, file.path);
      else this.died(file, end, first);
    }
  }

  /** Tells the next writer when the remaining files lived, or any old reader would pin them all. */
  bequeath(): void {
    if (this.sharedFolder === undefined) return;
    const path = join(this.sharedFolder, OBSOLETE_NAME);
    const lifetimes = [...this.obsolete.values()].map(({ file, lifetime }) => [file.id, lifetime]);
    if (this.hasNote) removeIfPossible(this.fs, path);
    if (this.hasWork) writeNote(this.fs, path, JSON.stringify(Object.fromEntries(lifetimes)));
  }

  /** Deletes what it can. `generations` are those that this process's snapshots hold. */
  sweep(generations: readonly number[], mayDelete: () => boolean): void {
    const answers = new Map<string, boolean>();
    let isAllowed: boolean | undefined;
    for (const { file, lifetime, isForeign } of this.obsolete.values()) {
      const [first, end] = lifetime;
      if (generations.some((generation) => first <= generation && generation < end)) continue;
      if (!isForeign) {
        const isRead = answers.get(`${first}-${end}`) ?? this.isReadElsewhere(first, end);
        answers.set(`${first}-${end}`, isRead);
        if (isRead) continue;
      }
      this.letGo(file);
      // A file that will not go is left to the next writer that opens the tree.
      if (!isForeign && (isAllowed ??= mayDelete())) removeIfPossible(this.fs, file.path);
      this.obsolete.delete(file.path);
    }
  }

  private readLifetimes(): Record<number, Lifetime | undefined> {
    if (this.sharedFolder === undefined) return {};
    const text = readNote(this.fs, join(this.sharedFolder, OBSOLETE_NAME));
    this.hasNote ||= text !== '';
    try {
      return JSON.parse(text) as Record<number, Lifetime>;
    } catch {
      // The note is not synced, so it may be torn. Without it, files only stay longer.
      return {};
    }
  }

  private isReadElsewhere(first: number, end: number): boolean {
    try {
      return this.sharedFolder !== undefined && isPinned(this.fs, this.sharedFolder, first, end);
    } catch {
      return true;
    }
  }
}
