import { firstIndex, type KeyText } from '../base/key-range.js';

/** What the manifest knows of a table. Plain data: it travels as JSON and to workers. */
export interface TableMeta {
  id: number;
  /** The level folder that holds it, if not the tree's own. */
  folder?: string;
  fileBytes: number;
  /** The generation of the first manifest that named it. No earlier reader needs it. */
  bornGeneration?: number;
  /** The checksum of its index, which tells this file from any other table. */
  checksum: number;
  smallest: KeyText;
  largest: KeyText;
  entries: number;
  /** Keys and payloads, before compression. */
  dataBytes: number;
  tombstones: number;
  weakTombstones: number;
  /** How many entries expire, and when the last of them does. */
  expiring: number;
  lastExpiryMs: number;
  /** Every entry is older than this, and every older range tombstone has been applied. */
  endSeqno: number;
  /** The bytes that it points to in each blob file, by the file's id. */
  blobBytes: Record<number, number>;
}

/** Tables whose keys do not overlap, in key order. Each level past 0 is one run. */
export type Run = readonly TableMeta[];

/** The tables of a run that may hold a key from `smallest` to `largest`, both included. */
export function overlapping(run: Run, smallest: KeyText, largest: KeyText): Run {
  const first = firstIndex(0, run.length, (i) => run[i].largest >= smallest);
  return run.slice(
    first,
    firstIndex(first, run.length, (i) => run[i].smallest > largest),
  );
}

/** The smallest and the largest key of some tables. There must be at least one. */
export function keySpan(tables: readonly TableMeta[]): [KeyText, KeyText] {
  let { smallest, largest } = tables[0];
  for (const table of tables) {
    if (table.smallest < smallest) smallest = table.smallest;
    if (table.largest > largest) largest = table.largest;
  }
  return [smallest, largest];
}

export function sum<T>(items: readonly T[], measure: (item: T) => number): number {
  return items.reduce((total, item) => total + measure(item), 0);
}

export function allTombstones(table: TableMeta): number {
  return table.tombstones + table.weakTombstones;
}

export function allBlobBytes(table: TableMeta): number {
  return sum(Object.values(table.blobBytes), (bytes) => bytes);
}
