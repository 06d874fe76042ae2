// The values of the benchmark. The same seed gives every store the same ones.

import fs from 'node:fs';

export function seeded(seed) {
  return () => {
    seed = (seed + 0x9e3779b9) | 0;
    let x = Math.imul(seed ^ (seed >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Strings as a program has them after reading them: in one piece, not as a chain of joins. */
export const flat = (text) => Buffer.from(text).toString();

/** Random printable text, said twice: it compresses to about half, as db_bench's values do. */
export function doubledValues(count, valueBytes) {
  const random = seeded(valueBytes);
  return Array.from({ length: count }, () => {
    const half = Buffer.alloc(valueBytes / 2).map(() => 48 + Math.floor(random() * 75));
    return flat(half.toString('latin1').replaceAll('\\', '/').repeat(2));
  });
}

/** Records of about 150 bytes, as a program keeps of its users. No two are alike. */
export function jsonValues(count) {
  const random = seeded(150);
  const below = (n) => Math.floor(random() * n);
  const pick = (list) => list[below(list.length)];
  const syllable = () => pick('bcdfghjklmnprstvwz') + pick('aeiou') + pick(['', '', 'n', 'r', 's']);
  const words = (n) =>
    Array.from({ length: n }, () => Array.from({ length: 2 + below(2) }, syllable).join(''));
  const [firstNames, lastNames, cities, hosts, tags] = [500, 5000, 300, 20, 40].map(words);
  const capital = (word) => word[0].toUpperCase() + word.slice(1);
  return Array.from({ length: count }, () => {
    const [first, last] = [pick(firstNames), pick(lastNames)];
    const record = {
      id: below(1e7),
      name: `${capital(first)} ${capital(last)}`,
      email: `${first}${below(100)}@${pick(hosts)}.example`,
      city: capital(pick(cities)),
      active: random() < 0.8,
      tags: Array.from({ length: below(3) }, () => pick(tags)),
      seen: 1.7e9 + below(6e7),
      ref: below(2 ** 30).toString(36),
    };
    return flat(JSON.stringify(record));
  });
}

/** The records of a Debian package index, as text. */
export function packageRecords(path) {
  return fs.readFileSync(path, 'utf8').split('\n\n').filter(Boolean).map(flat);
}
