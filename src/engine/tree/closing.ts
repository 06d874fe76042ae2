import type { Condition } from '../background/scheduler.js';
import type { Writer } from '../commit/writer.js';
import type { Sharing } from '../sharing/sharing.js';
import { adoptLogs } from '../state/adoption.js';
import type { TreeState } from '../state/tree-state.js';

/**
 * - `settle`: flush, and finish the compactions that are due.
 * - `brief`: flush, and do a small share of those, whatever the tree's size.
 * - `flush`: flush, and leave compaction to the next writer.
 * - `abort`: give up the active memtable's writes.
 */
export type CloseMode = 'settle' | 'brief' | 'flush' | 'abort';

/** Starts the last work of a writer that has the lock. */
export function startClosing(state: TreeState, writer: Writer, mode: CloseMode): Condition {
  const { scheduler } = writer;
  scheduler.compactions.isAtRest = true;
  if (mode === 'brief' && writer.hasNewFolders) mode = 'settle';
  // Whoever waits for the turn will also do the compactions.
  if (mode !== 'abort' && state.peers.areWaiting) mode = 'flush';
  if (mode === 'brief') {
    scheduler.compactions.beBrief();
    scheduler.compactionLane.cancel();
  } else if (mode !== 'settle') writer.stopCompacting();
  if (mode === 'abort') writer.logs.discardCurrent();
  else if (!state.failure) writer.startFlush();
  return () => {
    if (state.failure || scheduler.flushLane.error !== undefined || state.peers.areWaiting) {
      writer.stopCompacting();
    }
    // No job may outlive the lock, even when the flush has failed.
    if (!scheduler.isIdle) return false;
    if (state.failure && mode !== 'abort' && state.active?.count) throw state.failure;
    return writer.isSettled();
  };
}

/** Frees all that a tree holds, and the lock last. */
export function release(
  state: TreeState,
  writer: Writer | undefined,
  sharing: Sharing | undefined,
): void {
  try {
    sharing?.close();
    state.readPool?.close();
    writer?.close();
    state.reads.close();
    state.reader.logs.close();
    if (!writer) adoptLogs(state, []);
    state.sweep();
    if (writer && sharing?.isInCall !== false) state.obsoleteFiles.bequeath();
  } finally {
    state.peers.lock?.close();
  }
}
