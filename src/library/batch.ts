import { type Data, LsmError } from '../engine/basics.js';
import { type Engine, WriteBatch } from '../engine/index.js';
import { checkOptions, WRITE } from './arguments.js';
import type { TtlOptions, WeakOptions, WriteOptions } from './options.js';
import { addDelete, addDeleteRange, addPut } from './writes.js';

/** The buffer of the batch committed last, which spares the next one from growing its own. */
let spare: WriteBatch | undefined;

/** Writes that take effect together, in order. One that is never committed needs no closing. */
export class Batch {
  readonly #engine: Engine;
  #writes: WriteBatch | undefined;

  /** @internal */
  constructor(engine: Engine) {
    this.#engine = engine;
    this.#writes = spare ?? new WriteBatch();
    spare = undefined;
  }

  /** @example batch.put('session:1', 'open', { ttlMs: 60_000 }); */
  put(key: Data, value: Data, options?: TtlOptions): this {
    addPut(this.#engine, this.#pending(), key, value, options);
    return this;
  }

  /** @example batch.delete('session:1'); */
  delete(key: Data, options?: WeakOptions): this {
    addDelete(this.#pending(), key, options);
    return this;
  }

  /** @example batch.deleteRange('log:2024', 'log:2025'); */
  deleteRange(start: Data, end: Data): this {
    addDeleteRange(this.#pending(), start, end);
    return this;
  }

  /**
   * Stores all of the batch or none of it, also across a crash. If it throws, it may be retried.
   *
   * @example batch.commit({ sync: true });
   */
  commit(options?: WriteOptions): void {
    checkOptions(options, WRITE);
    const writes = this.#pending();
    this.#engine.commit(writes, options?.sync);
    this.#writes = undefined;
    writes.clear();
    spare = writes;
  }

  #pending(): WriteBatch {
    if (this.#writes) return this.#writes;
    throw new LsmError('LSM_CLOSED', 'the batch is already committed');
  }
}
