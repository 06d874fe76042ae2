// RocksDB's own benchmark, with the settings that every suite gives it.

import { KEY_BYTES, VALUE_BYTES } from './data.js';
import { run } from './system.js';

/** Returns what it prints. */
export function dbBench(...flags) {
  return run([
    'db_bench',
    `--key_size=${KEY_BYTES}`,
    `--value_size=${VALUE_BYTES}`,
    '--compression_type=lz4',
    '--bloom_bits=10',
    ...flags,
  ]).stdout;
}
