import { Engine } from '../engine/index.js';
import { checkPath, OPEN } from '../library/arguments.js';
import { engineOptions } from '../library/open.js';
import type { OpenOptions } from '../library/options.js';

export interface TreeOptions extends Omit<OpenOptions, 'encoding' | 'compression'> {
  compression?: OpenOptions['compression'] | boolean;
  /** classic-level's name for `cacheBytes`. */
  cacheSize?: number;
  /** classic-level's name for `memtableBytes`. */
  writeBufferSize?: number;
}

/** Opens the engine with Level's options. It waits for the lock with the event loop running. */
export async function openForLevel(location: string, options: TreeOptions): Promise<Engine> {
  const { cacheSize, writeBufferSize, compression } = options;
  // Level lets the options of other implementations through, so only ours are picked out.
  const ours = Object.entries(options).filter(([name]) => name !== 'encoding' && name in OPEN);
  const checked = engineOptions({
    cacheBytes: cacheSize,
    memtableBytes: writeBufferSize,
    ...Object.fromEntries(ours),
    compression: typeof compression === 'boolean' ? (compression ? 'lz4' : 'none') : compression,
  });
  return Engine.openAsync(checkPath(location, 'location'), { ...checked, allowsOtherFiles: true });
}
