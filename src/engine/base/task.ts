/**
 * Long work that pauses now and then to say what share of it is done. A caller that gives up
 * calls `return`, and the task cleans up after itself.
 */
export type Task<Result> = Generator<number, Result>;

export function finish<Result>(task: Task<Result>): Result {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}
