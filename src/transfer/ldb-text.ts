// The text of RocksDB's `ldb dump` and `ldb load`: "key ==> value" lines, plain or as 0x and hex
// digits, and last "Keys in range: N".

import { ByteBuffer, counted, Slice } from '../engine/basics.js';
import { DataError } from '../text/errors.js';
import { Lines } from '../text/lines.js';
import { type Importer, MAX_RECORD_BYTES, RECORD_TOO_LONG, type RecordReader } from './importer.js';

export const ARROW = Slice.of(' ==> ');
export const TRAILER = 'Keys in range: ';

const DIGITS = Buffer.from('0123456789ABCDEF');
const DIGIT_PAIRS = Uint16Array.from(
  { length: 256 },
  (_, byte) => DIGITS[byte >> 4] | (DIGITS[byte & 15] << 8),
);
const DIGIT_VALUES = Int16Array.from({ length: 256 }, (_, code) => {
  const value = parseInt(String.fromCharCode(code), 16);
  return Number.isNaN(value) ? -256 : value;
});

export function appendHex(out: ByteBuffer, { bytes, start, length }: Slice): void {
  out.reserve(2 + 2 * length);
  const { view } = out;
  view.setUint16(out.length, 0x3078);
  const at = out.length + 2;
  for (let i = 0; i < length; i++) view.setUint16(at + 2 * i, DIGIT_PAIRS[bytes[start + i]], true);
  out.length = at + 2 * length;
}

/** Appends the bytes that "0x…" stands for. False if it is not that. */
function appendUnhexed(out: ByteBuffer, from: Buffer, start: number, end: number): boolean {
  if (
    end - start < 2 ||
    (end - start) % 2 !== 0 ||
    from[start] !== 0x30 ||
    (from[start + 1] | 0x20) !== 0x78
  ) {
    return false;
  }
  out.reserve((end - start) >> 1);
  const { bytes } = out;
  let at = out.length;
  let seen = 0;
  for (let i = start + 2; i < end; i += 2) {
    const byte = (DIGIT_VALUES[from[i]] << 4) | DIGIT_VALUES[from[i + 1]];
    bytes[at++] = byte;
    seen |= byte;
  }
  out.length = at;
  return seen >= 0;
}

export class LdbReader implements RecordReader {
  private readonly lines = new Lines(2 * MAX_RECORD_BYTES);
  private readonly pair = new ByteBuffer();
  private readonly key = new Slice();
  private readonly value = new Slice();
  /** The first record decides, unless --plain has. */
  private isHex: boolean | undefined;
  private records = 0;

  constructor(private readonly importer: Importer) {
    this.isHex = importer.options.plain ? false : undefined;
  }

  push(chunk: Buffer, isLast: boolean): void {
    const { lines } = this;
    for (lines.feed(chunk, isLast); lines.next();) {
      try {
        if (lines.isTooLong) throw new DataError(RECORD_TOO_LONG);
        const arrow = this.findArrow();
        if (arrow >= 0) this.takePair(arrow);
        else this.takeOther(lines.text().trim());
      } catch (error) {
        this.importer.reject(lines.number, error);
      }
    }
  }

  private findArrow(): number {
    const { bytes, start, end } = this.lines;
    for (let at = start; at + ARROW.length <= end; at++) {
      if (
        bytes[at + 3] === 0x3e &&
        bytes.readInt32BE(at) === 0x203d3d3e &&
        bytes[at + 4] === 0x20
      ) {
        return at;
      }
    }
    return -1;
  }

  private takePair(arrow: number): void {
    const { pair, lines } = this;
    const { bytes, start, end } = lines;
    const valueStart = arrow + ARROW.length;
    this.records++;
    if (lines.isUnterminated) {
      throw new DataError('the last line has no end, so the file may be cut off');
    }
    pair.clear();
    const keyLength =
      this.isHex !== false && appendUnhexed(pair, bytes, start, arrow) ? pair.length : -1;
    const isHex = keyLength >= 0 && appendUnhexed(pair, bytes, valueStart, end);
    this.isHex ??= isHex;
    if (!this.isHex) {
      this.key.aim(lines.memory(), start, arrow - start);
      return this.importer.put(
        this.key,
        this.value.aim(lines.memory(), valueStart, end - valueStart),
      );
    }
    if (!isHex) {
      throw new DataError(
        'this record is not hex, as the first one was; if none is meant as hex, add --plain',
      );
    }
    this.importer.put(
      this.key.aim(pair, 0, keyLength),
      this.value.aim(pair, keyLength, pair.length - keyLength),
    );
  }

  private takeOther(text: string): void {
    if (text.startsWith(TRAILER)) {
      const { records } = this;
      this.records = 0;
      if (text === TRAILER + records) return;
      throw new DataError(`the file says "${text}", and has ${counted(records, 'record')}`);
    }
    // In plain text even an empty line is a sign of trouble: the rest of a value with a newline.
    if (text === '' && (this.isHex !== false || this.records === 0)) return;
    throw new DataError('expected "key ==> value"; if values hold newlines, dump with --hex');
  }
}
