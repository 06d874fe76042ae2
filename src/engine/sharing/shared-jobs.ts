// A job goes on when its process hands the turn over, or none that is longer than a turn would ever
// finish. It writes under file ids that its process has reserved, and its result is installed in a
// later turn, unless another process has meanwhile done what makes it stale.

import { cancelled } from '../base/errors.js';
import type { Job } from '../job/job.js';
import type { SharingFile } from '../fs/sharing-file.js';
import type { TreeState } from '../state/tree-state.js';
import { isSmall, type JobRunner, type Outcome, runInline } from '../worker/job-runner.js';
import { drawFileId, IDS_PER_JOB, type TreeSetup } from '../worker/protocol.js';

interface Running {
  isFlush: boolean;
  firstId: number;
  isStale: boolean;
  outcome?: Outcome;
}

/** The jobs of a process that shares a tree. */
export class SharedJobs {
  private readonly running = new Map<JobRunner, Running>();

  constructor(
    private readonly state: TreeState,
    private readonly file: SharingFile,
  ) {}

  private get isCompacting(): boolean {
    return [...this.running.values()].some(({ isFlush }) => !isFlush);
  }

  get isIdle(): boolean {
    return this.running.size === 0;
  }

  /** Whether a job's result waits for a turn. */
  hasResult(): boolean {
    return [...this.running].some(([runner, job]) => (job.outcome ??= runner.poll()));
  }

  /** Whoever takes the turn flushes all logs. A compaction is spoilt only by another one. */
  noteOtherWriter(hasCompacted: boolean): void {
    for (const [runner, job] of this.running) {
      job.isStale ||= job.isFlush || hasCompacted;
      if (job.isStale) runner.cancel();
    }
  }

  /** Without the turn: whether all jobs have ended, and removed what they wrote. */
  abandon(): boolean {
    this.noteOtherWriter(true);
    for (const runner of this.running.keys()) this.collect(runner);
    return this.isIdle;
  }

  newRunner(): JobRunner {
    const { state } = this;
    const setup: TreeSetup = {
      ...state.setup,
      nextFileId: new BigInt64Array(new SharedArrayBuffer(8)),
    };
    const runner = state.runnerFor(
      { ...state.jobContext, newFileId: () => drawFileId(setup) },
      setup,
    );
    let inline: Outcome | undefined;
    return {
      start: (job, isAwaited) => {
        if (isSmall(job) && !state.settings.newRunner) inline = runInline(job, state.jobContext);
        else this.start(runner, job, setup, isAwaited);
      },
      poll: () => {
        const outcome = inline ?? this.collect(runner);
        inline = undefined;
        return outcome;
      },
      progress: () => runner.progress(),
      cancel: () => runner.cancel(),
      close: () => runner.close(),
    };
  }

  private start(runner: JobRunner, job: Job, setup: TreeSetup, isAwaited: boolean): void {
    const firstId = Number(Atomics.add(this.state.setup.nextFileId, 0, BigInt(IDS_PER_JOB)));
    setup.nextFileId[0] = BigInt(firstId);
    setup.endFileId = firstId + IDS_PER_JOB;
    this.file.reserveIds(firstId, IDS_PER_JOB);
    this.running.set(runner, { isFlush: job.memtable !== undefined, firstId, isStale: false });
    this.file.setCompacting(this.isCompacting);
    runner.start(job, isAwaited);
  }

  private collect(runner: JobRunner): Outcome | undefined {
    const job = this.running.get(runner);
    const outcome = job && (job.outcome ?? runner.poll());
    if (!job || !outcome) return undefined;
    if (job.isStale && 'result' in outcome) {
      this.state.discard({ added: outcome.result.tables, blobs: outcome.result.blobs });
    }
    this.running.delete(runner);
    this.file.releaseIds(job.firstId, IDS_PER_JOB);
    this.file.setCompacting(this.isCompacting);
    return job.isStale ? { error: cancelled() } : outcome;
  }
}
