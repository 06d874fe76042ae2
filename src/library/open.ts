import { Engine } from '../engine/tree/engine.js';
import { checkOptions, checkPath, OPEN } from './arguments.js';
import type { OpenOptions } from './options.js';

/** Checks the library's options, and opens the engine with them. */
export function openEngine(path: string, options: OpenOptions = {}): Engine {
  checkOptions(options, OPEN);
  const { readOnly, createIfMissing, errorIfExists, lockTimeoutMs } = options;
  const { cacheBytes, threads, clock, logger } = options;
  const { memtableBytes, memtableEntries, maxLevels, levelRatio } = options;
  const { bloomFpr, compression, levelDirs, blobThresholdBytes } = options;
  return Engine.open(checkPath(path, 'path'), {
    ...{
      readOnly,
      createIfMissing,
      errorIfExists,
      lockTimeoutMs,
      cacheBytes,
      threads,
      clock,
      logger,
    },
    tuning: {
      ...{ memtableBytes, memtableEntries, maxLevels, levelRatio },
      ...{ bloomFpr, compression, levelDirs, blobThresholdBytes },
    },
  });
}
