import fc from 'fast-check';
import { expect } from 'vitest';
import { Malformed } from '../../src/engine/base/errors.js';
import { Slice } from '../../src/engine/base/slice.js';

export const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 1000 });

export const edits = fc.array(
  fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff))),
  { minLength: 1, maxLength: 4 },
);

export function edited(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return Slice.of(copy);
}

/** What `decode` returns, or "malformed". Any other error fails the test. */
export function finishesOrComplains(decode) {
  try {
    return decode();
  } catch (error) {
    expect(error).toBeInstanceOf(Malformed);
    return 'malformed';
  }
}
