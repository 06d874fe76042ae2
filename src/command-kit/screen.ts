import { isUtf8 } from 'node:buffer';
import { Slice } from '../engine/basics.js';
import type { Codec } from '../text/codec.js';
import type { Output } from './output.js';
import { sizeFormatter } from './sizes.js';

/** Beside a long key, a row would rather wrap than show less of its value. */
export const MIN_VALUE_WIDTH = 20;
const PLAIN_ASCII = /^[ -~]*$/;
/** Enough for a character, even with a few marks on it. */
const BYTES_PER_COLUMN = 8;

/** Measures text in a terminal's columns, and fits values to them. */
export class Screen {
  private readonly segmenter = new Intl.Segmenter();

  private constructor(
    private readonly out: Output,
    readonly columns: number,
    readonly size: (bytes: number) => string,
    private readonly measure: (text: string) => number,
  ) {}

  static async of(out: Output): Promise<Screen> {
    const { default: stringWidth } = await import('string-width');
    const columns = (out.isTerminal ? process.stdout.columns : Number(process.env.COLUMNS)) || 80;
    return new Screen(out, columns, await sizeFormatter(), stringWidth);
  }

  widthOf(text: string): number {
    return PLAIN_ASCII.test(text) ? text.length : this.measure(text);
  }

  /** A value in at most `width` columns. If it is cut or binary, its full size is beside it. */
  fit(codec: Codec, value: Slice, width: number): string {
    const { faint } = this.out.style;
    const head = new Slice().aim(
      value,
      value.start,
      Math.min(value.length, width * BYTES_PER_COLUMN),
    );
    if (codec.name === 'utf8' && isBinary(value)) {
      const label = `(binary, ${this.size(value.length)})`;
      const fitting = Math.max(1, Math.floor((width - label.length - 1) / 3));
      const hex = head.subarray().toString('hex', 0, fitting).replace(/../g, ' $&');
      return faint(label) + hex + (fitting < value.length ? faint('…') : '');
    }
    const text = codec.show(head);
    if (head.length === value.length && this.cut(text, width) === text) return text;
    const tail = `… (${this.size(value.length)})`;
    // Half an escape would read as something else.
    return this.cut(text, width - tail.length).replace(/\\(x.?)?$/, '') + faint(tail);
  }

  private cut(text: string, width: number): string {
    if (PLAIN_ASCII.test(text.slice(0, width + 1))) return text.slice(0, Math.max(0, width));
    for (const { segment, index } of this.segmenter.segment(text)) {
      if ((width -= this.widthOf(segment)) < 0) return text.slice(0, index);
    }
    return text;
  }
}

export function isBinary(value: Slice): boolean {
  const bytes = value.subarray();
  return bytes.includes(0) || !isUtf8(bytes);
}
