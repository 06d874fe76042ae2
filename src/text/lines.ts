import { type Memory, Slice } from '../engine/basics.js';

const LF = 0x0a;
const CR = 0x0d;
const NO_BYTES = Buffer.alloc(0);

/** Cuts chunks into lines, in bounded memory. Lines end in LF or CRLF; or in CR, if there is no LF. */
export class Lines {
  /** The current line lies in `bytes` from `start` to `end`, and is the `number`th. */
  bytes: Buffer = NO_BYTES;
  start = 0;
  end = 0;
  number = 0;
  /** The current line is over the limit. None of it is kept, and the rest of it will be skipped. */
  isTooLong = false;
  /** The input ended within the current line. */
  isUnterminated = false;
  private chunk: Buffer = NO_BYTES;
  private viewed: Buffer | undefined = undefined;
  private whole = new Slice();
  private position = 0;
  private isLastChunk = false;
  private partial: Buffer[] = [];
  private partialBytes = 0;
  private isSkipping = false;
  private terminator: number | undefined = undefined;

  constructor(private readonly maxLineBytes: number) {}

  /** Call `next` until it returns false before feeding more. */
  feed(chunk: Buffer, isLast: boolean): void {
    if (this.terminator === undefined && chunk.length > 0) {
      // A CR at the end of a chunk may be half of a CRLF, and is judged with the next chunk.
      if (this.partial.at(-1)?.at(-1) === CR) {
        chunk = Buffer.concat([...this.partial.splice(-1), chunk]);
        this.partialBytes = this.partial.reduce((total, { length }) => total + length, 0);
      }
      const cr = chunk.indexOf(CR);
      if (chunk.includes(LF)) this.terminator = LF;
      else if (cr >= 0 && cr < chunk.length - 1) this.terminator = CR;
    }
    this.chunk = chunk;
    this.position = 0;
    this.isLastChunk = isLast;
  }

  next(): boolean {
    const { chunk } = this;
    let start = this.position;
    const found = chunk.indexOf(this.terminator ?? LF, start);
    const end = found < 0 ? chunk.length : found;
    this.position = found < 0 ? end : end + 1;
    if (this.isSkipping) {
      this.isSkipping = found < 0;
      return found >= 0 && this.next();
    }
    // A guess of CR was wrong if an LF follows one after all; it is then part of that line end.
    if (this.terminator === CR && this.partialBytes === 0 && chunk[start] === LF) start++;
    this.isTooLong = this.partialBytes + end - start > this.maxLineBytes;
    if (this.isTooLong) {
      this.isSkipping = found < 0;
      return this.show(NO_BYTES, 0, 0);
    }
    this.isUnterminated = found < 0;
    if (found >= 0 && this.partialBytes === 0) return this.show(chunk, start, end);
    if (end > start) this.partial.push(chunk.subarray(start, end));
    this.partialBytes += end - start;
    if (found < 0 && !(this.isLastChunk && this.partialBytes > 0)) return false;
    return this.show(Buffer.concat(this.partial), 0, this.partialBytes);
  }

  text(): string {
    return this.bytes.toString(undefined, this.start, this.end);
  }

  /** The same bytes, to aim slices at. */
  memory(): Memory {
    if (this.viewed !== this.bytes) this.whole = Slice.of((this.viewed = this.bytes));
    return this.whole;
  }

  subarray(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  private show(bytes: Buffer, start: number, end: number): true {
    this.bytes = bytes;
    this.start = start;
    this.end = end > start && bytes[end - 1] === CR ? end - 1 : end;
    this.number++;
    if (this.partialBytes > 0) this.partial = [];
    this.partialBytes = 0;
    return true;
  }
}
