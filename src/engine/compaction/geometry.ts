import type { Manifest } from '../manifest/manifest.js';
import { allBlobBytes, type Run, sum } from '../table/table-meta.js';

/** About what an entry takes in a memtable beyond its key and value. */
const ENTRY_OVERHEAD_BYTES = 36;
const LEVEL0_MEMTABLES = 4;
const TABLES_PER_LEVEL = 4;

/**
 * How large each level should be. Sizes are weights, counted in full memtables.
 *
 * By default targets follow from the last level upward, which keeps nine tenths of the data
 * there. With `memtableEntries` they follow from the buffer downward, as in the textbook.
 */
export class Geometry {
  readonly lastLevel: number;
  readonly weights: number[];
  /** The first level past 0 that is meant to hold tables. */
  private readonly firstUsedLevel: number;

  constructor(private readonly manifest: Manifest) {
    const { levels, tuning } = manifest;
    this.lastLevel = tuning.maxLevels - 1;
    this.weights = levels.map((run) => this.weigh(run));
    let level = this.lastLevel;
    // A level smaller than what level 0 hands down would only be passed through.
    while (level > 1 && (this.isInEntries || this.scaled(level - 1) >= LEVEL0_MEMTABLES)) level--;
    this.firstUsedLevel = level;
  }

  /** Where level 0 sends its tables. */
  get baseLevel(): number {
    const occupied = this.manifest.levels.findIndex((run, level) => level > 0 && run.length > 0);
    return occupied > 0 ? Math.min(occupied, this.firstUsedLevel) : this.firstUsedLevel;
  }

  weigh(tables: Run): number {
    const bytes = sum(tables, (table) => table.dataBytes + allBlobBytes(table));
    return this.weighAmounts(
      sum(tables, (table) => table.entries),
      bytes,
    );
  }

  weighAmounts(entries: number, bytes: number): number {
    const { memtableEntries, memtableBytes } = this.manifest.tuning;
    const byBytes = (bytes + entries * ENTRY_OVERHEAD_BYTES) / memtableBytes;
    return Math.max(byBytes, entries / (memtableEntries ?? Infinity));
  }

  /** The weight at which a level is full. The last one never is. */
  target(level: number): number {
    const { levelRatio } = this.manifest.tuning;
    if (level >= this.lastLevel) return Infinity;
    // Half a memtable less, because a flush is a little smaller than what it came from.
    if (level === 0) return Math.min(LEVEL0_MEMTABLES, levelRatio) - 0.5;
    if (this.isInEntries) return levelRatio ** (level + 1);
    return level < this.firstUsedLevel ? 0 : this.scaled(level);
  }

  /** Where a merge into `level` starts a new table. */
  tableLimits(level: number): { tableBytes: number; tableEntries: number } {
    const { memtableBytes, memtableEntries = Infinity } = this.manifest.tuning;
    if (level === 0) return { tableBytes: Infinity, tableEntries: Infinity };
    const memtables = Math.max(1, (this.weights[level] ?? 0) / TABLES_PER_LEVEL);
    if (!this.isInEntries) return { tableBytes: memtableBytes / 2, tableEntries: Infinity };
    return { tableBytes: memtableBytes, tableEntries: memtableEntries * memtables };
  }

  private get isInEntries(): boolean {
    return this.manifest.tuning.memtableEntries !== undefined;
  }

  private scaled(level: number): number {
    const largest = Math.max(0, ...this.weights.slice(1));
    return largest / this.manifest.tuning.levelRatio ** (this.lastLevel - level);
  }
}
