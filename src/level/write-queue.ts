import { type Engine, WriteBatch } from '../engine/index.js';
import { pauseAfter } from './event-loop-yield.js';
import { rethrow, translated } from './formats.js';

/** Commits in the order of the calls. Where the engine would block, it waits on a promise. */
export class WriteQueue {
  private batch = new WriteBatch();
  private tail: Promise<void> | undefined = undefined;

  constructor(private readonly engine: Engine) {}

  /** Calls `fill` at once. With `sync`, the promise resolves when the batch is durable. */
  write(sync: boolean | undefined, fill: (batch: WriteBatch) => void): Promise<void> | undefined {
    const { batch } = this;
    batch.clear();
    const queued = translated(() => {
      fill(batch);
      return this.commit(batch);
    });
    if (!queued) {
      return sync ? this.synced() : pauseAfter(batch.count + (batch.operationBytes >> 10));
    }
    this.batch = new WriteBatch();
    return sync ? queued.then(() => this.synced()) : queued;
  }

  async drain(): Promise<void> {
    while (this.tail) await this.tail;
  }

  private synced(): Promise<void> {
    return this.engine.synced().catch(rethrow);
  }

  /** Returns a promise only if the batch had to wait. It must then stay as it is until that ends. */
  private commit(batch: WriteBatch): Promise<void> | undefined {
    const queued = this.tail
      ? this.commitAfter(this.tail, batch)
      : this.engine.commitWhenReady(batch);
    if (!queued) return undefined;
    const done = queued.catch(rethrow);
    const leave = (): void => {
      if (this.tail === tail) this.tail = undefined;
    };
    const tail: Promise<void> = (this.tail = done.then(leave, leave));
    return done;
  }

  private async commitAfter(previous: Promise<void>, batch: WriteBatch): Promise<void> {
    await previous;
    await pauseAfter(batch.count);
    await this.engine.commitWhenReady(batch);
  }
}
