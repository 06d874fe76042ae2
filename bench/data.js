// The keys and values of every row. The same seed gives every store the same data.

export const KEY_BYTES = 16;
export const VALUE_BYTES = 100;
export const LARGE_VALUE_BYTES = 16 * 1024;
const LONG_PREFIX = 'tenants/eu-central/accounts/000042/documents/by-id/';
const DISTINCT_VALUES = 20_011;

export function seeded(seed) {
  return () => {
    seed = (seed + 0x9e3779b9) | 0;
    let x = Math.imul(seed ^ (seed >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  };
}

export function shuffled(count, seed) {
  const random = seeded(seed);
  const order = Int32Array.from({ length: count }, (_, i) => i);
  for (let i = count - 1; i > 0; i--) {
    const j = Math.floor(random() * (i + 1));
    [order[i], order[j]] = [order[j], order[i]];
  }
  return order;
}

/** Strings as a program has them after reading them: in one piece, not as a chain of joins. */
const flat = (text) => Buffer.from(text, 'latin1').toString('latin1');

/** Random printable text, said twice: it compresses to about half, as db_bench's values do. */
export function makeValues(count, valueBytes) {
  const random = seeded(valueBytes);
  return Array.from({ length: count }, () => {
    const half = Buffer.alloc(valueBytes / 2).map(() => 48 + Math.floor(random() * 75));
    return flat(half.toString('latin1').replaceAll('\\', '/').repeat(2));
  });
}

export class Data {
  values = makeValues(DISTINCT_VALUES, VALUE_BYTES);

  constructor(count, hasLongKeys) {
    this.count = count;
    this.prefix = hasLongKeys ? LONG_PREFIX : '';
  }

  /** Stored keys are the even numbers, so that an absent key lies between two of them. */
  key(index, isAbsent = false) {
    return flat(this.prefix + String(index * 2 + Number(isAbsent)).padStart(KEY_BYTES, '0'));
  }

  value(index) {
    return this.values[index % DISTINCT_VALUES];
  }

  /** Indexes drawn evenly, with their keys. */
  sample(count, seed, isAbsent = false) {
    const random = seeded(seed);
    const indexes = Int32Array.from({ length: count }, () => random() * this.count);
    return { indexes, keys: Array.from(indexes, (index) => this.key(index, isAbsent)) };
  }

  /** Indexes whose likelihood falls with their rank, as in Zipf's law, spread over all keys. */
  skewed(count, seed) {
    const random = seeded(seed);
    const order = shuffled(this.count, seed);
    const indexes = Int32Array.from(
      { length: count },
      () => order[Math.floor(this.count ** random()) - 1],
    );
    return { indexes, keys: Array.from(indexes, (index) => this.key(index)) };
  }
}
