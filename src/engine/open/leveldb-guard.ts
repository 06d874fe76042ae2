// LevelDB and RocksDB take a folder without a CURRENT file for a new database, and delete its .sst
// files as their own leftovers. A CURRENT that does not end in a newline makes both refuse it.

import { join } from '../base/paths.js';
import type { Logger } from '../base/logger.js';
import { CURRENT_NAME } from '../fs/file-names.js';
import { type FileSystem, readWholeFile, writeNote } from '../fs/file-system.js';

const NOTICE = 'This is an lsm-store tree. This file keeps LevelDB and RocksDB out of it.';

export function keepLevelDbOut(fs: FileSystem, folder: string, logger?: Logger): void {
  const path = join(folder, CURRENT_NAME);
  const bytes = fs.status(path)?.bytes;
  if (bytes === NOTICE.length) return;
  if (bytes && /^MANIFEST-\d+\n$/.test(readWholeFile(fs, path).toString('latin1'))) {
    fs.rename(path, `${path}.leveldb`);
    logger?.warn(`LevelDB has used ${folder}; its ${CURRENT_NAME} is kept as ${path}.leveldb`);
  }
  writeNote(fs, path, NOTICE);
}
