// What the trees in tests/fixtures/format-2 and format-3 were given, and so what they must hold.

import { padded } from '../support/built.js';

const key = (i) => `key${padded(i, 4)}`;
const record = (i, round) =>
  JSON.stringify({ id: i, round, name: `user number ${i % 13}`, plan: 'business' });

/** Rounds of writes. Each but the last was flushed. */
export const ROUNDS = [
  Array.from({ length: 400 }, (_, i) => ['put', key(i), record(i, 0)]),
  [
    ...Array.from({ length: 100 }, (_, i) => ['put', key(i * 4), record(i, 1)]),
    ['put', '', 'empty key'],
    ['put', 'empty', ''],
    ['put', 'long', '0123456789'.repeat(4000)],
  ],
  [
    ['delete', key(1)],
    ['delete', key(2), { weak: true }],
    ['deleteRange', key(10), key(20)],
    ['put', key(15), 'after the range'],
    ['put', key(3), record(3, 2), { ttlMs: 2000 }],
  ],
  [
    ['put', key(5), 'in the log'],
    ['delete', key(6)],
    ['deleteRange', key(30), key(40)],
  ],
];

export function expectedAt(nowMs) {
  const entries = new Map();
  for (const [type, first, second, options] of ROUNDS.flat()) {
    if (type === 'put' && !(options?.ttlMs <= nowMs)) entries.set(first, second);
    else if (type !== 'deleteRange') entries.delete(first);
    else for (const k of entries.keys()) if (k >= first && k < second) entries.delete(k);
  }
  return [...entries].sort(([a], [b]) => (a < b ? -1 : 1));
}
