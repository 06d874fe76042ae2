import { counted } from '../base/counted.js';
import { damaged, hasCode, hasSystemCode } from '../base/errors.js';
import type { FoundFile } from '../fs/file-names.js';
import { type FileSystem, readWholeFile } from '../fs/file-system.js';
import type { Manifest } from '../manifest/manifest.js';
import { Memtable, newArena, roomNeeded } from '../memtable/memtable.js';
import { LogReader } from '../wal/log-reader.js';
import type { Settings } from './settings.js';

/** A memtable that takes no more writes, and the log that protects it until it is flushed. */
export interface Sealed {
  memtable: Memtable;
  logId: number;
  logBytes: number;
}

/** A reader can catch a record half written and a later marker whole. A second look settles it. */
const LOOKS_BESIDE_A_WRITER = 3;

/** The logs that a manifest has not taken in, oldest first. */
export function liveLogs(files: FoundFile[], manifest: Manifest): FoundFile[] {
  return files.filter(({ kind, id }) => kind === 'log' && id >= manifest.firstLogId);
}

/** Reads the logs into memtables, one for each. It changes no file. */
export function replayLogs(
  files: FoundFile[],
  manifest: Manifest,
  settings: Pick<Settings, 'fs' | 'logger' | 'readOnly'>,
): Sealed[] {
  for (let look = 1; ; look++) {
    try {
      return replay(liveLogs(files, manifest), manifest.endSeqno, settings);
    } catch (error) {
      const mayBeRace = settings.readOnly && hasCode(error, 'LSM_DAMAGED');
      if (!mayBeRace || look === LOOKS_BESIDE_A_WRITER) throw error;
    }
  }
}

function replay(
  logs: FoundFile[],
  firstSeqno: number,
  { fs, logger }: Pick<Settings, 'fs' | 'logger'>,
): Sealed[] {
  const recovered: Sealed[] = [];
  let seqno = firstSeqno;
  for (const { id, path } of logs) {
    const log = openLog(fs, path, id);
    if (!log) continue;
    const count = countWrites(log, seqno);
    const logBytes = log.offset;
    logger.debug(`recovery: ${counted(count, 'write')} in the first ${logBytes} bytes of ${path}`);
    if (count === 0) continue;
    const memtable = new Memtable(newArena(roomNeeded(logBytes, count)), seqno);
    for (log.rewind(); memtable.count < count && log.next();) memtable.apply(log.operations());
    recovered.push({ memtable, logId: id, logBytes });
    seqno += count;
  }
  return recovered;
}

/** The log, unless a writer beside us has just given it up. */
export function openLog(fs: FileSystem, path: string, id: number): LogReader | undefined {
  try {
    return new LogReader(readWholeFile(fs, path), path, id);
  } catch (error) {
    if (hasSystemCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

/** Counts the writes that follow on from `firstSeqno` without a gap. */
function countWrites(log: LogReader, firstSeqno: number): number {
  let count = 0;
  while (log.next()) {
    if (log.firstSeqno === firstSeqno + count) {
      count += log.countOperations();
    } else if (log.wasSynced()) {
      // A sync covers every older log too, so a crash cannot explain this gap.
      const reason = `it goes on at seqno ${log.firstSeqno}, not at ${firstSeqno + count}`;
      throw damaged(log.path, log.offset, `${reason}: an earlier log is damaged or gone`);
    } else {
      return count;
    }
  }
  const damage = log.damage();
  if (damage) throw damage;
  return count;
}
