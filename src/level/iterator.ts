import { AbstractIterator } from 'abstract-level';
import type { Data } from '../engine/basics.js';
import type { Scanner } from '../engine/index.js';
import { toBytes } from '../library/bounds.js';
import type { EventLoopYield } from './event-loop-yield.js';
import { decode, type LevelRangeOptions, translated } from './formats.js';

type Item = [Data | undefined, Data | undefined];

export class LevelIterator<Database> extends AbstractIterator<Database, unknown, unknown> {
  readonly #scanner: Scanner;
  readonly #options: LevelRangeOptions;
  readonly #eventLoop: EventLoopYield;

  constructor(
    db: Database,
    scanner: Scanner,
    options: LevelRangeOptions,
    eventLoop: EventLoopYield,
  ) {
    super(db, options as object);
    this.#scanner = scanner;
    this.#options = options;
    this.#eventLoop = eventLoop;
  }

  async _next(): Promise<Item | undefined> {
    const turn = this.#eventLoop.after(1);
    if (turn || this.#options.signal) await this.#pause(turn);
    return translated(() => this.#read());
  }

  async _nextv(size: number): Promise<Item[]> {
    await this.#pause(this.#eventLoop.after(size));
    return translated(() => {
      const items: Item[] = [];
      for (let item; items.length < size && (item = this.#read());) items.push(item);
      return items;
    });
  }

  _seek(target: Data): void {
    this.#scanner.seek(toBytes(target));
  }

  async _close(): Promise<void> {
    this.#scanner.close();
  }

  async #pause(turn: Promise<void> | undefined): Promise<void> {
    await turn;
    if (!this.#options.signal?.aborted) return;
    throw Object.assign(new Error('Operation has been aborted'), {
      name: 'AbortError',
      code: 'LEVEL_ABORTED',
    });
  }

  #read(): Item | undefined {
    const scanner = this.#scanner;
    if (!scanner.next()) return undefined;
    const { keys, values, keyEncoding, valueEncoding } = this.#options;
    return [
      keys === false ? undefined : decode(scanner.entry.key, keyEncoding),
      values === false ? undefined : decode(scanner.value(), valueEncoding),
    ];
  }
}
