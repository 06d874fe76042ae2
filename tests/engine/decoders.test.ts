// The decoders behind the checksums: whatever bytes they get, they finish or say "malformed".

import fc from 'fast-check';
import { compressSync, uncompressSync } from 'lz4-napi';
import { expect, test } from 'vitest';
import { ByteBuffer } from '../../src/engine/base/byte-buffer.js';
import { Entry } from '../../src/engine/base/entry.js';
import { Malformed } from '../../src/engine/base/errors.js';
import { compress, compressedBound, Decompressor } from '../../src/engine/compression/lz4.js';
import { Slice } from '../../src/engine/base/slice.js';
import { OperationReader, WriteBatch } from '../../src/engine/base/write-batch.js';
import { BlockBuilder } from '../../src/engine/table/block-builder.js';
import { BlockReader } from '../../src/engine/table/format-1/block-reader.js';
import { BloomFilter } from '../../src/engine/table/bloom-filter.js';
import { TableIndex } from '../../src/engine/table/format-1/table-index.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 1500 });
const repetitive = fc
  .array(fc.tuple(fc.uint8Array({ maxLength: 40 }), fc.integer({ min: 1, max: 90 })))
  .map((runs) => Buffer.concat(runs.flatMap(([bytes, times]) => Array(times).fill(bytes))));
const edits = fc.array(
  fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff))),
  { minLength: 1, maxLength: 4 },
);
const key = fc.uint8Array({ max: 2, maxLength: 8 });
const sortedKeys = fc
  .uniqueArray(key, { minLength: 1, maxLength: 60, size: 'max', selector: String })
  .map((keys) => keys.sort(Buffer.compare));

function edited(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return Slice.of(copy);
}

function finishesOrComplains(decode) {
  try {
    decode();
  } catch (error) {
    expect(error).toBeInstanceOf(Malformed);
  }
}

function compressed(bytes) {
  const out = Slice.of(Buffer.alloc(compressedBound(bytes.length)));
  return out.bytes.subarray(0, compress(Slice.of(bytes), 0, bytes.length, out, 0));
}

/** In two steps, as a get does it. */
function decompress(from, start, end, to, at, rawLength) {
  const decompressor = new Decompressor();
  decompressor.start(from, start, end - start, to, at, rawLength);
  for (const wantedBytes of [rawLength >> 1, rawLength]) decompressor.advance(wantedBytes);
}

function blockOf(keys, seqno = 5) {
  const [builder, entry] = [new BlockBuilder(), new Entry()];
  for (const bytes of keys) {
    entry.key.aim(Slice.of(bytes), 0, bytes.length);
    entry.payload.aim(entry.key, 0, bytes.length);
    entry.seqno = seqno;
    builder.add(entry);
  }
  return builder.finish().copy();
}

function readerOf(block) {
  const reader = new BlockReader();
  reader.block.aim(block, 0, block.length);
  reader.open();
  return reader;
}

test('our LZ4 and the standard one read each other', () => {
  check(repetitive, (bytes) => {
    const theirs = compressSync(bytes);
    expect(
      uncompressSync(Buffer.concat([theirs.subarray(0, 4), compressed(bytes)])).equals(bytes),
    ).toBe(true);
    const out = Slice.of(Buffer.alloc(bytes.length));
    decompress(Slice.of(theirs), 4, theirs.length, out, 0, bytes.length);
    expect(out.bytes.equals(bytes)).toBe(true);
  });
});

test('bad LZ4 writes nothing outside its place', () => {
  check(repetitive, edits, (bytes, changes) => {
    const [input, out] = [
      edited(compressed(bytes), changes),
      Slice.of(Buffer.alloc(bytes.length + 64, 7)),
    ];
    finishesOrComplains(() => decompress(input, 0, input.length, out, 32, bytes.length));
    expect([...out.bytes.subarray(0, 32), ...out.bytes.subarray(-32)]).toEqual(Array(64).fill(7));
  });
});

test('a block finds the first key at or past any target, and the one before it', () => {
  check(sortedKeys, key, (keys, target) => {
    const reader = readerOf(Slice.of(blockOf(keys)));
    const shown = (isThere) =>
      isThere ? [[...reader.entry.key.copy()], [...reader.entry.payload.copy()]] : undefined;
    const pair = (bytes) => bytes && [[...bytes], [...bytes]];
    expect(shown(reader.seek(Slice.of(target)))).toEqual(
      pair(keys.find((k) => Buffer.compare(k, target) >= 0)),
    );
    expect(shown(reader.previous())).toEqual(
      pair(keys.findLast((k) => Buffer.compare(k, target) < 0)),
    );
  });
});

test.each([0, 255, 256, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 48 + 1, 2 ** 53 - 1])(
  'seqno %d is exact in a block',
  (seqno) => {
    const reader = readerOf(Slice.of(blockOf([Buffer.from('k')], seqno)));
    expect([reader.next(), reader.entry.seqno]).toEqual([true, seqno]);
  },
);

test('a bad block', () => {
  check(sortedKeys, edits, key, (keys, changes, target) => {
    const block = edited(blockOf(keys), changes);
    finishesOrComplains(() => {
      for (const reader = readerOf(block); reader.next();) reader.entry.payload.copy();
    });
    finishesOrComplains(() => {
      const reader = readerOf(block);
      for (reader.seek(Slice.of(target)); reader.previous();) reader.entry.expiresAtMs();
    });
  });
});

test('a bad batch', () => {
  const batch = new WriteBatch();
  batch.put('key', 'value', 5);
  batch.delete('other');
  batch.deleteRange('a', 'b');
  check(edits, (changes) => {
    const bytes = edited(batch.buffer.subarray().subarray(16), changes);
    finishesOrComplains(() => {
      const reader = new OperationReader().aim(bytes, 0, bytes.length, 0);
      while (reader.next()) if (!reader.rangeTombstone()) reader.entry.expiresAtMs();
    });
  });
});

test('a bad index', () => {
  const [good, hashes] = [new ByteBuffer(), new ByteBuffer()];
  hashes.appendUint32(1);
  BloomFilter.build(good, hashes, 0.01);
  good.appendUint32(2);
  for (const block of [1, 2]) {
    good.appendUint48(block * 50);
    good.appendUint32(block);
  }
  good.append('ab');
  const search = (bytes) => {
    const content = new ByteBuffer(0);
    content.appendSlice(bytes);
    const index = new TableIndex(content, 100, 0);
    index.filter.mayContain(1);
    return index.findBlock(Slice.of('b'));
  };
  expect(search(Slice.of(good.subarray()))).toBe(1);
  check(edits, (changes) => finishesOrComplains(() => search(edited(good.subarray(), changes))));
});
