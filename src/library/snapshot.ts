import type { Snapshot as EngineSnapshot } from '../engine/index.js';
import type { Encoding } from './options.js';
import { Readable } from './readable.js';

/** A tree as it was at one moment. It keeps that moment's files on disk until it is closed. */
export class Snapshot<E extends Encoding = 'utf8'> extends Readable<E> {
  readonly #snapshot: EngineSnapshot;

  /** @internal */
  constructor(snapshot: EngineSnapshot, encoding: Encoding) {
    super(snapshot, { nowMs: () => snapshot.frozenMs() }, encoding);
    this.#snapshot = snapshot;
  }

  /**
   * Frees the snapshot. Scans that it has started go on.
   *
   * @example try { report(snapshot); } finally { snapshot.close(); }
   */
  close(): void {
    this.#snapshot.close();
  }

  /** @example using snapshot = tree.snapshot(); */
  [Symbol.dispose](): void {
    this.close();
  }
}
