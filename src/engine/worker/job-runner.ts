import { KIB } from '../base/limits.js';
import type { Logger } from '../base/logger.js';
import type { Job, JobContext, JobResult } from '../compaction/job.js';
import { runJob } from '../compaction/run-job.js';
import { Channel } from './channel.js';
import { fromFailure, type TreeSetup } from './protocol.js';

/** A smaller job is done sooner than a worker could be told about it. */
const INLINE_BYTES = 256 * KIB;

export type Outcome = { result: JobResult } | { error: unknown };

/** Runs one job at a time, somewhere. */
export interface JobRunner {
  /** With `isAwaited`, the caller will block until it ends, so a new thread would gain nothing. */
  start(job: Job, isAwaited: boolean): void;
  /** The outcome, once. */
  poll(): Outcome | undefined;
  /** The entries that the running job has done. */
  progress(): number;
  /** Asks the running job to stop. It still has an outcome. */
  cancel(): void;
  close(): void;
}

export function runInline(job: Job, context: JobContext): Outcome {
  try {
    return { result: runJob(job, context) };
  } catch (error) {
    return { error };
  }
}

/** Runs large jobs in a worker, which it starts when the first one comes, and the rest inline. */
export class WorkerRunner implements JobRunner {
  private channel: Channel<JobResult> | undefined;
  private sent: Job | undefined;
  private outcome: Outcome | undefined;
  private mayStartWorker = true;

  constructor(
    private readonly context: JobContext,
    private readonly setup: TreeSetup,
    private readonly logger: Logger,
  ) {}

  start(job: Job, isAwaited: boolean): void {
    const isLarge = job.inputBytes >= INLINE_BYTES;
    if (isLarge && !isAwaited && this.mayStartWorker) {
      this.mayStartWorker = false;
      this.channel = Channel.start(this.setup);
      if (!this.channel) this.logger.warn('no worker thread can start; its work is done inline');
    }
    if (isLarge && this.channel) this.channel.send({ job: (this.sent = job) });
    else this.outcome = runInline(job, this.context);
  }

  poll(): Outcome | undefined {
    const { outcome, sent, channel } = this;
    this.outcome = undefined;
    if (!sent || !channel) return outcome;
    const reply = channel.receive();
    if (!reply) return undefined;
    this.sent = undefined;
    if (reply !== 'dead') {
      return 'value' in reply ? { result: reply.value } : { error: fromFailure(reply.failure) };
    }
    // The job gets new file ids, so a worker that was only slow can do no harm.
    this.logger.warn('a worker thread has died; its work is done inline from now on');
    this.close();
    return runInline(sent, this.context);
  }

  progress(): number {
    return (this.sent && this.channel?.progress) ?? 0;
  }

  cancel(): void {
    this.channel?.cancel();
  }

  close(): void {
    this.channel?.close();
    this.channel = undefined;
  }
}
