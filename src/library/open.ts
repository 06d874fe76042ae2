import { Engine } from '../engine/index.js';
import { checkOptions, checkPath, OPEN } from './arguments.js';
import type { OpenOptions } from './options.js';

/** Checks the library's options, and opens the engine with them. */
export function openEngine(path: string, options: OpenOptions = {}): Engine {
  checkOptions(options, OPEN);
  return Engine.open(checkPath(path, 'path'), {
    readOnly: options.readOnly,
    createIfMissing: options.createIfMissing,
    errorIfExists: options.errorIfExists,
    lockTimeoutMs: options.lockTimeoutMs,
    cacheBytes: options.cacheBytes,
    threads: options.threads,
    clock: options.clock,
    logger: options.logger,
    tuning: {
      memtableBytes: options.memtableBytes,
      memtableEntries: options.memtableEntries,
      maxLevels: options.maxLevels,
      levelRatio: options.levelRatio,
      bloomFpr: options.bloomFpr,
      compression: options.compression,
      levelDirs: options.levelDirs,
      blobThresholdBytes: options.blobThresholdBytes,
    },
  });
}
