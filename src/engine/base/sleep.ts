let neverSignalled: Int32Array | undefined;

/** Blocks this thread. */
export function sleep(durationMs: number): void {
  neverSignalled ??= new Int32Array(new SharedArrayBuffer(4));
  Atomics.wait(neverSignalled, 0, 0, durationMs);
}

/** A monotonic clock in milliseconds. `performance.now()` costs a millisecond to load. */
export function elapsedMs(): number {
  return process.uptime() * 1000;
}
