const NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;

/** Turns the signals that would end the process into an abort, so that it can tidy up first. */
export class Termination {
  /** The status of a process that the signal had ended, once one has come. */
  status: number | undefined;
  private readonly controller = new AbortController();
  readonly signal: AbortSignal = this.controller.signal;

  constructor() {
    for (const [name, number] of Object.entries(NUMBERS)) {
      // Once only: a second signal ends a process that is slow to tidy up.
      process.once(name, () => {
        this.status ??= 128 + number;
        this.controller.abort();
      });
    }
  }
}

/** Calls `prepare` whenever Ctrl-Z is about to stop the process. */
export function beforeSuspension(prepare: () => void): void {
  process.once('SIGTSTP', () => {
    prepare();
    // With no listener left, this stops us until we are continued.
    process.kill(process.pid, 'SIGTSTP');
    beforeSuspension(prepare);
  });
}
