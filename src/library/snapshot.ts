import type { Engine, Snapshot as EngineSnapshot } from '../engine/index.js';
import type { Encoding } from './options.js';
import { Readable } from './readable.js';
import type { Clock } from './reads.js';

interface Parts {
  engine: Engine;
  reader: EngineSnapshot;
  clock: Clock;
}

/** A tree as it was at one moment. It keeps that moment's files on disk until it is closed. */
export class Snapshot<E extends Encoding = 'utf8'> extends Readable<E> {
  readonly #parts: Parts;

  /** @internal */
  constructor(engine: Engine, encoding: Encoding) {
    const reader = engine.snapshot();
    const clock = { nowMs: () => reader.frozenMs() };
    super(reader, clock, encoding);
    this.#parts = { engine, reader, clock };
  }

  /** @internal */
  static partsOf(snapshot: Snapshot<Encoding>): Parts {
    return snapshot.#parts;
  }

  /**
   * Frees the snapshot. Scans that it has started go on.
   *
   * @example try { report(snapshot); } finally { snapshot.close(); }
   */
  close(): void {
    this.#parts.reader.close();
  }

  /** @example using snapshot = tree.snapshot(); */
  [Symbol.dispose](): void {
    this.close();
  }
}
