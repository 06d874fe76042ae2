import { MIB } from '../base/limits.js';
import { basename, dirname } from '../base/paths.js';
import type { FoundFile } from '../fs/file-names.js';
import { type FileSystem, removeIfPossible } from '../fs/file-system.js';
import { isPinned, type PastPins, type Survey } from '../fs/reader-pins.js';

// A watcher that falls further behind than this is told to reset.
const MOST_WATCHED_LOGS = 500;
const MOST_WATCHED_BYTES = 64 * MIB;
const NOTHING_HELD: Survey = { holds: () => false, firstWatchedLogId: Infinity };

/** Deletes the files that the manifest has dropped, once nobody reads them any more. */
export class ObsoleteFiles {
  private readonly obsolete = new Map<string, { file: FoundFile; isLetGo: boolean }>();

  constructor(
    private readonly fs: FileSystem,
    /** None for a temporary tree, which no other process can read. */
    readonly pastPins: PastPins | undefined,
    /** A reader only stops reading them. */
    private readonly deletes: boolean,
    private readonly letGo: (file: FoundFile) => void,
  ) {}

  get hasWork(): boolean {
    return this.obsolete.size > 0 || this.pastPins?.isEmpty === false;
  }

  sizeBytes(): number {
    return [...this.obsolete.keys()].reduce(
      (sum, path) => sum + (this.fs.status(path)?.bytes ?? 0),
      0,
    );
  }

  /** Takes note of files that are no part of the present manifest, or of any later one. */
  add(files: readonly FoundFile[]): void {
    for (const file of files) {
      if (!this.obsolete.has(file.path)) this.obsolete.set(file.path, { file, isLetGo: false });
    }
  }

  /** No file is both live and due for removal. Says what is broken if one of these would be. */
  brokenBy(added: readonly { id: number }[]): string | undefined {
    const ids = new Set(added.map(({ id }) => id));
    const found = [...this.obsolete.values()].find(({ file }) => ids.has(file.id));
    return found && `${found.file.path} is due for removal`;
  }

  /** Closes those that this process needs no more. That must come before it gives up their pin. */
  release(isNeeded: (fileId: number) => boolean): void {
    for (const entry of this.obsolete.values()) {
      if (entry.isLetGo || isNeeded(entry.file.id)) continue;
      this.letGo(entry.file);
      entry.isLetGo = true;
      if (!this.deletes) this.obsolete.delete(entry.file.path);
    }
  }

  /** Deletes those that no process needs. `prepare` comes first, and throws if none may go now. */
  sweep(prepare: () => void): void {
    if (!this.deletes || !this.hasWork) return;
    try {
      const survey = this.pastPins ? this.pastPins.survey() : NOTHING_HELD;
      if (!survey) return;
      const watched = this.watchedLogs(survey.firstWatchedLogId);
      const free = [...this.obsolete.values()].filter(
        ({ file, isLetGo }) => isLetGo && !survey.holds(file.id) && !watched.has(file),
      );
      if (free.length > 0) prepare();
      for (const { file } of free) {
        // A process that may still append to a log, or sync it, holds a share of its lock.
        if (file.kind === 'log' && isPinned(this.fs, dirname(file.path), basename(file.path))) {
          continue;
        }
        if (removeIfPossible(this.fs, file.path)) this.obsolete.delete(file.path);
      }
    } catch {
      // They stay for the next sweep, or for the next writer.
    }
  }

  private watchedLogs(firstId: number): Set<FoundFile> {
    const newestFirst = [...this.obsolete.values()]
      .flatMap(({ file }) => (file.kind === 'log' && file.id >= firstId ? file : []))
      .sort((a, b) => b.id - a.id)
      .slice(0, MOST_WATCHED_LOGS);
    let bytes = 0;
    return new Set(
      newestFirst.filter(
        ({ path }) => (bytes += this.fs.status(path)?.bytes ?? 0) <= MOST_WATCHED_BYTES,
      ),
    );
  }
}
