import type { Engine, WriteBatch } from '../engine/index.js';
import { rethrow } from './formats.js';

/** Commits in the order of the calls. Where the engine would block, it waits on a promise. */
export class WriteQueue {
  private tail: Promise<void> | undefined = undefined;

  constructor(private readonly engine: Engine) {}

  /** Returns a promise only if the batch had to wait. It must then stay as it is until that ends. */
  commit(batch: WriteBatch, sync: boolean): Promise<void> | undefined {
    const obstacle = this.tail ?? this.engine.pace(batch);
    if (!obstacle) return void this.engine.commitPaced(batch, sync);
    const done = this.commitAfter(obstacle, batch, sync).catch(rethrow);
    const leave = (): void => {
      if (this.tail === tail) this.tail = undefined;
    };
    const tail: Promise<void> = (this.tail = done.then(leave, leave));
    return done;
  }

  async drain(): Promise<void> {
    while (this.tail) await this.tail;
  }

  private async commitAfter(
    obstacle: Promise<void>,
    batch: WriteBatch,
    sync: boolean,
  ): Promise<void> {
    await obstacle;
    await this.engine.pace(batch);
    this.engine.commitPaced(batch, sync);
  }
}
