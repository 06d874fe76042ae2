import type { Data } from '../engine/basics.js';
import type { Engine, Transaction as EngineTransaction } from '../engine/index.js';
import type { Encoding, TtlOptions, WeakOptions } from './options.js';
import { Readable } from './readable.js';
import { addDelete, addDeleteRange, addPut } from './writes.js';

/**
 * A function that returns `T`, and no promise. The test is of `Then`, the type of the result's
 * `then`: a test of `T` itself would also refuse callers whose `T` is generic.
 */
export type Synchronous<Argument, T, Then> = ((argument: Argument) => T) &
  ((argument: Argument) => { then: Then } | Anything) &
  ([Extract<Then, CallableFunction>] extends [never] ? unknown : 'must not return a promise');

/** As `unknown`, which would swallow the rest of a union. */
type Anything = NonNullable<unknown> | null | undefined | void;

/** Reads that see the transaction's own writes, and writes that are committed together. */
export class Transaction<E extends Encoding = 'utf8'> extends Readable<E> {
  readonly #engine: Engine;
  readonly #transaction: EngineTransaction;

  /** @internal */
  constructor(engine: Engine, transaction: EngineTransaction, encoding: Encoding) {
    super(transaction, encoding);
    this.#engine = engine;
    this.#transaction = transaction;
  }

  /** @example tx.put('visits', String(Number(tx.get('visits') ?? 0) + 1)); */
  put(key: Data, value: Data, options?: TtlOptions): void {
    addPut(this.#engine, this.#transaction.batch(), key, value, options);
  }

  /** @example for (const key of tx.keys({ prefix: 'done:' })) tx.delete(key); */
  delete(key: Data, options?: WeakOptions): void {
    addDelete(this.#transaction.batch(), key, options);
  }

  /** @example tx.deleteRange('draft:', 'draft;'); */
  deleteRange(start: Data, end: Data): void {
    addDeleteRange(this.#transaction.batch(), start, end);
  }
}
