import { setTimeout } from 'node:timers/promises';
import { elapsedMs, hasCode } from '../engine/basics.js';
import type { Engine } from '../engine/index.js';
import { OPEN } from '../library/arguments.js';
import { openEngine } from '../library/open.js';
import type { OpenOptions } from '../library/options.js';

const LOCK_RETRY_MS = 10;

export interface TreeOptions extends Omit<OpenOptions, 'encoding' | 'compression'> {
  compression?: OpenOptions['compression'] | boolean;
  /** classic-level's name for `cacheBytes`. */
  cacheSize?: number;
  /** classic-level's name for `memtableBytes`. */
  writeBufferSize?: number;
}

/** Opens the engine with Level's options. It waits for the lock with the event loop running. */
export async function openForLevel(location: string, options: TreeOptions): Promise<Engine> {
  const { cacheSize, writeBufferSize, compression, lockTimeoutMs = 0 } = options;
  // Level lets the options of other implementations through, so only ours are picked out.
  const ours = Object.entries(options).filter(([name]) => name !== 'encoding' && name in OPEN);
  for (const deadlineMs = elapsedMs() + lockTimeoutMs; ; await setTimeout(LOCK_RETRY_MS)) {
    try {
      return openEngine(location, {
        cacheBytes: cacheSize,
        memtableBytes: writeBufferSize,
        ...Object.fromEntries(ours),
        compression:
          typeof compression === 'boolean' ? (compression ? 'lz4' : 'none') : compression,
        lockTimeoutMs: 0,
      });
    } catch (error) {
      if (!(hasCode(error, 'LSM_LOCKED') && elapsedMs() < deadlineMs)) throw error;
    }
  }
}
