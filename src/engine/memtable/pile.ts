import { compareBytes, sharedLength } from '../base/slice.js';

/** Fewer are sorted by insertion. */
const RADIX_FROM = 24;

/** Where keys lie: a node's word holds its key's length, and the key starts `keyOffset` bytes on. */
export interface NodeKeys {
  view: DataView;
  words: Int32Array;
  keyOffset: number;
}

/** Sorts nodes by their keys, which all differ: a radix sort, from the first byte that varies. */
export function sortNodes(nodes: Int32Array, keys: NodeKeys): void {
  if (nodes.length < RADIX_FROM) return sortByInsertion(nodes, 0, nodes.length, 0, keys);
  const { view, words, keyOffset } = keys;
  const moved = new Int32Array(nodes.length);
  // A digit is a byte plus one, or 0 for a key that has ended.
  const digits = new Uint16Array(nodes.length);
  const ends = new Int32Array(257);
  const pending = [0, nodes.length, 0];
  while (pending.length > 0) {
    const [start, end, known] = pending.splice(-3);
    const depth = commonLength(nodes, start, end, known, keys);
    ends.fill(0);
    for (let i = start; i < end; i++) {
      const node = nodes[i];
      const digit = depth < words[node] ? view.getUint8(node * 4 + keyOffset + depth) + 1 : 0;
      digits[i] = digit;
      ends[digit]++;
    }
    for (let digit = 0, at = start; digit < ends.length; digit++) {
      const count = ends[digit];
      ends[digit] = at;
      at += count;
    }
    for (let i = start; i < end; i++) moved[ends[digits[i]]++] = nodes[i];
    for (let i = start; i < end; i++) nodes[i] = moved[i];
    for (let digit = 1; digit < ends.length; digit++) {
      const count = ends[digit] - ends[digit - 1];
      if (count >= RADIX_FROM) pending.push(ends[digit - 1], ends[digit], depth + 1);
      else if (count > 1) sortByInsertion(nodes, ends[digit - 1], ends[digit], depth + 1, keys);
    }
  }
}

/** How many first bytes these keys share, given that they share `known`. */
function commonLength(
  nodes: Int32Array,
  start: number,
  end: number,
  known: number,
  keys: NodeKeys,
): number {
  const { view, words } = keys;
  const offset = keys.keyOffset + known;
  const first = nodes[start];
  let shared = words[first] - known;
  for (let i = start + 1; i < end && shared > 0; i++) {
    const limit = Math.min(shared, words[nodes[i]] - known);
    shared = sharedLength(view, first * 4 + offset, view, nodes[i] * 4 + offset, limit);
  }
  return known + shared;
}

function sortByInsertion(
  nodes: Int32Array,
  start: number,
  end: number,
  known: number,
  keys: NodeKeys,
): void {
  const { view, words } = keys;
  const offset = keys.keyOffset + known;
  for (let i = start + 1; i < end; i++) {
    const node = nodes[i];
    let at = i;
    for (; at > start; at--) {
      const other = nodes[at - 1];
      const order = compareBytes(
        view,
        other * 4 + offset,
        words[other] - known,
        view,
        node * 4 + offset,
        words[node] - known,
      );
      if (order < 0) break;
      nodes[at] = other;
    }
    nodes[at] = node;
  }
}
