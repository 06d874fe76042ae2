import type { Scanner } from '../engine/index.js';

export type Scan<Item> = IterableIterator<Item> & Disposable;

/** A scan as a JavaScript iterator. It frees its snapshot when it ends or is broken out of. */
export class ScanIterator<Item> implements Scan<Item> {
  #scanner: Scanner | undefined;
  #remaining: number;
  readonly #read: (scanner: Scanner) => Item;

  constructor(scanner: Scanner, limit: number, read: (scanner: Scanner) => Item) {
    this.#scanner = scanner;
    this.#remaining = limit;
    this.#read = read;
  }

  next(): IteratorResult<Item, undefined> {
    const scanner = this.#scanner;
    try {
      if (scanner !== undefined && this.#remaining > 0 && scanner.next()) {
        const value = this.#read(scanner);
        if (--this.#remaining === 0) this.return();
        return { value, done: false };
      }
    } catch (error) {
      // Kept, so that a further call throws too and the scan never looks complete.
      scanner?.close();
      throw error;
    }
    return this.return();
  }

  return(): IteratorResult<Item, undefined> {
    this.#scanner?.close();
    this.#scanner = undefined;
    return { value: undefined, done: true };
  }

  [Symbol.dispose](): void {
    this.return();
  }

  [Symbol.iterator](): this {
    return this;
  }
}
