/** A seeded source of randomness, so that every failure replays. */
export function seeded(seed) {
  let state = seed | 0;
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    let x = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  };
  const below = (n) => Math.floor(next() * n);
  return {
    below,
    chance: (p) => next() < p,
    pick: (items) => items[below(items.length)],
    bytes: (n) => Buffer.from(new Uint8Array(n).map(() => below(256))),
    /** One of an object's names, each as likely as its number says. */
    weighted(weights) {
      let left = next() * Object.values(weights).reduce((a, b) => a + b);
      return Object.keys(weights).find((name) => (left -= weights[name]) < 0);
    },
  };
}
