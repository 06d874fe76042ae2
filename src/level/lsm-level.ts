import {
  type AbstractBatchOperation,
  type AbstractBatchOptions,
  type AbstractChainedBatch,
  type AbstractDatabaseOptions,
  type AbstractDelOptions,
  type AbstractPutOptions,
  AbstractLevel,
  type AbstractOpenOptions,
} from 'abstract-level';
import { closed, type Data } from '../engine/basics.js';
import { type Engine, getEach, type Reader, WriteBatch } from '../engine/index.js';
import { toKeyRange } from '../library/bounds.js';
import type { WriteOptions } from '../library/options.js';
import { EventLoopYield } from './event-loop-yield.js';
import {
  boundsOf,
  decode,
  type LevelRangeOptions,
  type LevelReadOptions,
  rethrow,
  translated,
} from './formats.js';
import { LevelIterator } from './iterator.js';
import { openForLevel, type TreeOptions } from './open.js';
import { LevelSnapshot } from './snapshot.js';
import { WriteQueue } from './write-queue.js';

export type LsmLevelOptions<K, V> = AbstractDatabaseOptions<K, V> & TreeOptions;

type Base<K, V> = AbstractLevel<Buffer | Uint8Array | string, K, V>;
type Operation = { type: 'put'; key: Data; value: Data } | { type: 'del'; key: Data };

const MANIFEST = {
  encodings: { utf8: true, buffer: true, view: true },
  has: true,
  getSync: true,
  createIfMissing: true,
  errorIfExists: true,
  explicitSnapshots: true,
  signals: { iterators: true },
  additionalMethods: { approximateSize: true, compactRange: true },
};
const KEYS_PER_CLEAR_STEP = 1000;
/** A sync takes as long as this many plain operations. */
const SYNC_COST = 64;

/**
 * An abstract-level database on an LSM tree, to use in place of classic-level.
 *
 * @example
 * const db = new LsmLevel<string, object>('./db', { valueEncoding: 'json' });
 * await db.put('a', { n: 1 });
 */
export class LsmLevel<K = string, V = string> extends AbstractLevel<
  Buffer | Uint8Array | string,
  K,
  V
> {
  // Level's own writes, with the `sync` option added to their types.
  declare put: Base<K, V>['put'] &
    (<Key = K, Value = V>(
      key: Key,
      value: Value,
      options: AbstractPutOptions<Key, Value> & WriteOptions,
    ) => Promise<void>);
  declare del: Base<K, V>['del'] &
    (<Key = K>(key: Key, options: AbstractDelOptions<Key> & WriteOptions) => Promise<void>);
  declare batch: (() => AbstractChainedBatch<this, K, V> & {
    write(options: WriteOptions): Promise<void>;
  }) &
    (<Key = K, Value = V>(
      operations: AbstractBatchOperation<this, Key, Value>[],
      options?: AbstractBatchOptions<Key, Value> & WriteOptions,
    ) => Promise<void>);

  readonly location: string;
  #opened: { engine: Engine; writes: WriteQueue } | undefined;
  #batch = new WriteBatch();
  readonly #eventLoop = new EventLoopYield();

  constructor(location: string, options?: LsmLevelOptions<K, V>) {
    if (typeof location !== 'string' || location === '') {
      throw new TypeError("The first argument 'location' must be a non-empty string");
    }
    super(MANIFEST, options);
    this.location = location;
  }

  /**
   * About how many bytes the tables spend on start ≤ key < end.
   *
   * @example await db.approximateSize('a', 'n');
   */
  async approximateSize(start: K, end: K, options?: { keyEncoding?: string }): Promise<number> {
    await this.open({ passive: true });
    // Without a name it gives the database's own encoding, which its types do not tell.
    const encoding = this.keyEncoding(options?.keyEncoding as 'utf8');
    const [gte, lt] = [start, end].map((key) => encoding.encode(key as string));
    return translated(() => this.#engine().approximateBytes(toKeyRange({ gte, lt })));
  }

  /**
   * Compacts the whole tree, and so the given range too.
   *
   * @example await db.compactRange('a', 'z');
   */
  compactRange(start?: K, end?: K, options?: object): Promise<void>;
  async compactRange(): Promise<void> {
    await this.open({ passive: true });
    await translated(() => this.#engine())
      .compactAsync()
      .catch(rethrow);
  }

  /** @internal */
  async _open(options: AbstractOpenOptions & TreeOptions): Promise<void> {
    const engine = await openForLevel(this.location, options).catch(rethrow);
    this.#opened = { engine, writes: new WriteQueue(engine) };
  }

  /** @internal */
  async _close(): Promise<void> {
    await this.#opened?.writes.drain();
    await this.#opened?.engine.closeAsync().catch(rethrow);
  }

  /** @internal */
  _getSync(key: Data, options: LevelReadOptions): Data | undefined {
    return translated(() => {
      const value = this.#reader(options).get(key);
      return value && decode(value, options.valueEncoding);
    });
  }

  /** @internal */
  async _get(key: Data, options: LevelReadOptions): Promise<Data | undefined> {
    return this.#unhurried(this._getSync(key, options), 1);
  }

  /** @internal */
  async _getMany(keys: Data[], options: LevelReadOptions): Promise<(Data | undefined)[]> {
    const values: (Data | undefined)[] = [];
    const { valueEncoding } = options;
    translated(() =>
      getEach(this.#reader(options), keys, (value) =>
        values.push(value && decode(value, valueEncoding)),
      ),
    );
    return this.#unhurried(values, keys.length);
  }

  /** @internal */
  async _has(key: Data, options: LevelReadOptions): Promise<boolean> {
    return (await this._hasMany([key], options))[0];
  }

  /** @internal */
  async _hasMany(keys: Data[], options: LevelReadOptions): Promise<boolean[]> {
    const answers = translated(() =>
      keys.map((key) => this.#reader(options).find(key) !== undefined),
    );
    return this.#unhurried(answers, keys.length);
  }

  /** @internal */
  async _put(key: Data, value: Data, options: WriteOptions): Promise<void> {
    return this.#write(options, (batch) => batch.put(key, value));
  }

  /** @internal */
  async _del(key: Data, options: WriteOptions): Promise<void> {
    return this.#write(options, (batch) => batch.delete(key));
  }

  /** @internal */
  async _batch(operations: Operation[], options: WriteOptions): Promise<void> {
    return this.#write(options, (batch) => {
      for (const operation of operations) {
        if (operation.type === 'put') batch.put(operation.key, operation.value);
        else batch.delete(operation.key);
      }
    });
  }

  /** @internal */
  async _clear(options: LevelRangeOptions & WriteOptions): Promise<void> {
    const range = toKeyRange(boundsOf(options));
    if (options.limit < 0 && !options.snapshot) {
      return this.#write(options, (batch) => batch.deleteRange(range.start ?? '', range.end));
    }
    const scanner = translated(() => this.#reader(options).scan(range, options.reverse));
    try {
      for (let left = options.limit < 0 ? Infinity : options.limit; left > 0;) {
        await this.#write(options, (batch) => {
          const wanted = Math.min(left, KEYS_PER_CLEAR_STEP);
          while (batch.count < wanted && scanner.next()) batch.delete(scanner.entry.key);
          left = batch.count < wanted ? 0 : left - wanted;
        });
      }
    } finally {
      scanner.close();
    }
  }

  /** @internal */
  _iterator(options: LevelRangeOptions): LevelIterator<this> {
    const range = toKeyRange(boundsOf(options));
    // A closed snapshot is abstract-level's to complain of, at the first read.
    const reader = options.snapshot?.reader.isClosed ? this.#engine() : this.#reader(options);
    return new LevelIterator(this, reader.scan(range, options.reverse), options, this.#eventLoop);
  }

  /** @internal */
  _snapshot(options: object): LevelSnapshot {
    return new LevelSnapshot(this.#engine().snapshot(), options);
  }

  #engine(): Engine {
    if (!this.#opened) throw closed('tree');
    return this.#opened.engine;
  }

  #reader(options: LevelReadOptions): Reader {
    return options.snapshot?.reader ?? this.#engine();
  }

  #unhurried<T>(result: T, operations: number): T | Promise<T> {
    return this.#eventLoop.after(operations)?.then(() => result) ?? result;
  }

  #write(
    { sync = false }: WriteOptions,
    fill: (batch: WriteBatch) => void,
  ): Promise<void> | undefined {
    const batch = this.#batch;
    batch.clear();
    const queued = translated(() => {
      fill(batch);
      return this.#opened?.writes.commit(batch, Boolean(sync));
    });
    if (queued) this.#batch = new WriteBatch();
    return (
      queued ?? this.#eventLoop.after(sync ? SYNC_COST : batch.count + (batch.operationBytes >> 10))
    );
  }
}
