// classic-level's calls on a database that is not open.

import { existsSync, realpathSync, renameSync, rmdirSync } from 'node:fs';
import { ioError, nextTurn } from '../engine/basics.js';
import { destroy, lockOut, repair, type Task, verify } from '../engine/inspect.js';

export function destroyDatabase(location: string): void {
  destroy(location);
  try {
    rmdirSync(location);
  } catch {
    // It holds files of other kinds, or is not there.
  }
}

/** Puts a repaired tree in the place of a damaged one, which is kept beside it. */
export async function repairDatabase(location: string): Promise<void> {
  const lock = lockOut(location);
  try {
    if ((await finishAsync(verify(location))).problems.length === 0) return;
    const folder = realpathSync(location);
    const [repaired, damaged] = [unusedName(`${folder}.repaired`), unusedName(`${folder}.damaged`)];
    await finishAsync(repair(folder, repaired, {}));
    move(folder, damaged);
    move(repaired, folder);
  } finally {
    lock.close();
  }
}

async function finishAsync<T>(task: Task<T>): Promise<T> {
  for (let step = task.next(); ; step = task.next()) {
    if (step.done) return step.value;
    await nextTurn();
  }
}

function unusedName(path: string): string {
  let name = path;
  for (let n = 2; existsSync(name); n++) name = `${path}-${n}`;
  return name;
}

function move(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    throw ioError(error, 'rename', `${from} to ${to}`);
  }
}
