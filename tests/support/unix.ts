import { TestRunner } from 'vitest';

/** On Windows, skips the running test, with a note of what it needs. */
export function needsUnix(what) {
  TestRunner.getCurrentTest().context.skip(process.platform === 'win32', `needs ${what}`);
}
