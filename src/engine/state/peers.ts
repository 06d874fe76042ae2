import type { GenerationPins } from '../fs/reader-pins.js';
import type { WriterLock } from '../fs/writer-lock.js';
import type { Manifest } from '../manifest/manifest.js';
import { IDS_PER_JOB } from '../worker/protocol.js';

const MAX_TABLES_AWAITED = 32;

/** What an open tree owes to other processes. A writer that does not share owes it to those who do. */
export class Peers {
  /** The count in the sharing file that the tree's state is up to date with. */
  seenChanges = 0;

  constructor(
    readonly lock: WriterLock | undefined,
    readonly pins: GenerationPins | undefined,
  ) {}

  /** Tells them of a new writer, manifest or log. */
  announce(): void {
    this.seenChanges = this.lock?.sharing?.announceChange() ?? 0;
  }

  get areWaiting(): boolean {
    return this.lock?.sharing?.hasWaiters() ?? false;
  }

  /** Whether one of their jobs may be writing the file. */
  isReserved(fileId: number): boolean {
    return this.lock?.sharing?.hasReservedIds(fileId, 1) ?? false;
  }

  firstUnreservedId(from: number): number {
    while (this.lock?.sharing?.hasReservedIds(from, 0)) from += IDS_PER_JOB;
    return from;
  }

  /** A compaction of ours would spoil theirs. But they may be stopped, so there is a limit. */
  isCompactionAwaited({ levels }: Manifest): boolean {
    const sharing = this.lock?.sharing;
    return !!sharing && levels[0].length < MAX_TABLES_AWAITED && sharing.isAnotherCompacting();
  }
}
