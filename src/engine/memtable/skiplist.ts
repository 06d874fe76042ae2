// A skiplist with a hash index, in one shared arena. Links are word indexes; 0 is "none".
//
//   | hash buckets | head | nodes → ...free... ← versions |
//
//   node    = | next at each height, tallest first | key length | newest version | next in bucket | key |
//   version = | older version | payload length | ordinal << 3, tag | payload |
//
// A node is known by the index of its key length. Each key has one node, and the index finds it,
// so gets and overwrites never search the list. Values lie apart, so a search stays in the cache.

import type { Entry } from '../base/entry.js';
import { stir } from '../base/hash.js';
import { compareBytes, copyBytes, type Memory, type Slice } from '../base/slice.js';

const MAX_HEIGHT = 12;
const NEWEST = 1;
const NEXT_IN_BUCKET = 2;
const KEY = 3;
const PAYLOAD_LENGTH = 1;
const ORDINAL_AND_TAG = 2;
const PAYLOAD = 3;
const ARENA_BYTES_PER_BUCKET = 64;

/** The most that an entry takes beyond its key and payload. */
export const MAX_ENTRY_OVERHEAD_BYTES = (MAX_HEIGHT + KEY + PAYLOAD) * 4 + 6;

export class Skiplist implements Memory {
  readonly bytes: Buffer;
  readonly view: DataView;
  private readonly words: Int32Array;
  private readonly bucketMask: number;
  private readonly head: number;
  private readonly before = new Int32Array(MAX_HEIGHT);
  private nodesEnd: number;
  private versionsStart: number;
  /** The node inserted last, whose predecessors and itself are still in `before`. */
  private latest = 0;

  /** Over a new or cleared arena, or, for reading only, one that another thread has filled. */
  constructor(readonly arena: SharedArrayBuffer) {
    this.bytes = Buffer.from(arena);
    this.view = new DataView(arena);
    this.words = new Int32Array(arena);
    const buckets = 1 << (31 - Math.clz32(arena.byteLength / ARENA_BYTES_PER_BUCKET));
    this.bucketMask = buckets - 1;
    this.head = buckets + MAX_HEIGHT;
    this.nodesEnd = this.head + KEY;
    this.versionsStart = this.words.length;
  }

  /** The size of an arena that has `capacityBytes` for entries. */
  static arenaBytesFor(capacityBytes: number): number {
    return Math.ceil((capacityBytes * (ARENA_BYTES_PER_BUCKET / 60) + 256) / 4) * 4;
  }

  get freeBytes(): number {
    return (this.versionsStart - this.nodesEnd) * 4;
  }

  /** Readies the arena for another skiplist. */
  clear(): void {
    this.words.fill(0, 0, this.head + KEY);
  }

  /** Adds a version. `ordinal` counts the entries added, and there must be room. */
  insert({ key, payload, tag }: Entry, hash: number, ordinal: number): void {
    const { words } = this;
    const node = this.find(key, hash) || this.addNode(key, hash, ordinal);
    const version = (this.versionsStart -= PAYLOAD + ((payload.length + 3) >> 2));
    words[version] = words[node + NEWEST];
    words[version + PAYLOAD_LENGTH] = payload.length;
    words[version + ORDINAL_AND_TAG] = (ordinal << 3) | tag;
    copyBytes(payload, payload.start, this, (version + PAYLOAD) << 2, payload.length);
    words[node + NEWEST] = version;
  }

  find(key: Slice, hash: number): number {
    const { words } = this;
    let node = words[hash & this.bucketMask];
    while (node !== 0 && this.compare(node, key) !== 0) node = words[node + NEXT_IN_BUCKET];
    return node;
  }

  next(node: number): number {
    return this.words[node - 1];
  }

  /** The first node whose key is ≥ `key`; without a key, the first of all. */
  firstFrom(key: Slice | undefined): number {
    return this.next((key && this.lastBefore(key)) || this.head);
  }

  /** The last node whose key is < `key`; without a key, the last of all. */
  lastBefore(key: Slice | undefined): number {
    const { words, before } = this;
    let node = this.head;
    let tooFar = 0;
    for (let height = MAX_HEIGHT - 1; height >= 0; height--) {
      let next = words[node - 1 - height];
      while (next !== tooFar && (key === undefined || this.compare(next, key) < 0)) {
        node = next;
        next = words[node - 1 - height];
      }
      tooFar = next;
      before[height] = node;
    }
    this.latest = 0;
    return node === this.head ? 0 : node;
  }

  aimAtKey(node: number, key: Slice): Slice {
    return key.aim(this, (node + KEY) << 2, this.words[node]);
  }

  /** Loads the newest version that is among the first `count` entries, if there is one. */
  load(node: number, count: number, firstSeqno: number, entry: Entry): boolean {
    const { words } = this;
    let version = words[node + NEWEST];
    while (version !== 0 && words[version + ORDINAL_AND_TAG] >>> 3 >= count)
      version = words[version];
    if (version === 0) return false;
    this.aimAtKey(node, entry.key);
    entry.payload.aim(this, (version + PAYLOAD) << 2, words[version + PAYLOAD_LENGTH]);
    entry.tag = words[version + ORDINAL_AND_TAG] & 7;
    entry.seqno = firstSeqno + (words[version + ORDINAL_AND_TAG] >>> 3);
    return true;
  }

  private compare(node: number, key: Slice): number {
    const start = (node + KEY) << 2;
    return compareBytes(this.view, start, this.words[node], key.view, key.start, key.length);
  }

  private addNode(key: Slice, hash: number, ordinal: number): number {
    const { words, before } = this;
    if (!this.followsLatest(key)) this.lastBefore(key);
    // Each height holds a quarter of the nodes of the one below.
    const height = Math.min(MAX_HEIGHT, 1 + (Math.clz32(stir(ordinal + 1)) >> 1));
    const node = this.nodesEnd + height;
    this.nodesEnd = node + KEY + ((key.length + 3) >> 2);
    words[node] = key.length;
    words[node + NEWEST] = 0;
    words[node + NEXT_IN_BUCKET] = words[hash & this.bucketMask];
    words[hash & this.bucketMask] = node;
    copyBytes(key, key.start, this, (node + KEY) << 2, key.length);
    for (let level = 0; level < height; level++) {
      words[node - 1 - level] = words[before[level] - 1 - level];
      words[before[level] - 1 - level] = node;
      before[level] = node;
    }
    this.latest = node;
    return node;
  }

  /** Whether `key` belongs right after the latest node, as rising keys do. It then needs no search. */
  private followsLatest(key: Slice): boolean {
    if (this.latest === 0 || this.compare(this.latest, key) > 0) return false;
    const next = this.next(this.latest);
    return next === 0 || this.compare(next, key) > 0;
  }
}
