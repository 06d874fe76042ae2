/** Runs `work` with a clock that only `tickMs` and sleeping move, so that no wait takes time. */
export function inFakeTime(work, tickMs = () => 0) {
  const real = [process.uptime, Atomics.wait];
  let nowMs = 0;
  process.uptime = () => (nowMs += tickMs()) / 1000;
  Atomics.wait = (_array, _index, _value, ms) => ((nowMs += ms), 'timed-out');
  try {
    return work();
  } finally {
    [process.uptime, Atomics.wait] = real;
  }
}
