import { statSync } from 'node:fs';
import { UsageError } from '../text/errors.js';
import { expandHome } from '../flags/home.js';
import type { Importer, PutPair } from '../transfer/importer.js';
import { checkFlagsApply, type ImportOptions } from '../transfer/options.js';
import type { Context } from '../command-kit/command.js';
import { openInput } from '../command-kit/input.js';
import type { Pacer } from '../command-kit/pacer.js';
import type { ImportFlags } from './import-flags.js';
import { toBytes } from './selection.js';

/** What an import reads: a file, standard input or a LevelDB folder. */
export interface ImportInput {
  read(pacer: Pacer, put: PutPair): Promise<Importer>;
  close(): void;
}

/** Refuses what cannot be read at all, before any tree is made for it. */
export async function openImportInput(
  context: Context,
  file: string,
  { prefix, ...flags }: ImportFlags,
): Promise<ImportInput> {
  if (prefix !== undefined && context.codec().keys.name === 'keyspace') {
    throw new UsageError('--prefix cannot go with --keyspace; --key-template makes keys');
  }
  const options: ImportOptions = {
    ...flags,
    codec: context.codec(),
    prefix: prefix ? toBytes(context, prefix) : undefined,
    warn: (message) => context.out.warnOfData(`Warning: ${message}`),
  };
  const progress = (records: number): string => `${records.toLocaleString('en-US')} records`;
  const path = expandHome(file);
  if (file !== '-' && isFolder(path)) {
    const { checkLevelDbFolder, readLevelDbFolder } = await import('../transfer/leveldb-folder.js');
    checkLevelDbFolder(path);
    checkFlagsApply(options, 'leveldb');
    return {
      read: (pacer, put) =>
        readLevelDbFolder(path, options, put, (records) =>
          pacer.pause(undefined, progress(records)),
        ),
      close() {},
    };
  }
  const { readRecords } = await import('../transfer/import.js');
  const source = openInput(context, file);
  return {
    read: (pacer, put) =>
      readRecords(source, pacer.signal, options, put, (records) =>
        pacer.pause(source.totalBytes && source.readBytes / source.totalBytes, progress(records)),
      ),
    close: () => source.close(),
  };
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    // Opening it as a file will say why.
    return false;
  }
}
