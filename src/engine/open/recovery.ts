import { counted } from '../base/counted.js';
import { damaged, hasCode, hasSystemCode } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { RECORD_HEADER_BYTES } from '../base/write-batch.js';
import type { FoundFile } from '../fs/file-names.js';
import { type File, type FileSystem, readUpTo, readWholeFile } from '../fs/file-system.js';
import type { Manifest } from '../manifest/manifest.js';
import { arenaPool } from '../memtable/arena-pool.js';
import { Memtable, roomNeeded } from '../memtable/memtable.js';
import { LogReader } from '../wal/log-reader.js';
import type { Settings } from './settings.js';

/** A memtable that takes no more writes, and the log that protects it until it is flushed. */
export interface Sealed {
  memtable: Memtable;
  logId: number;
  logBytes: number;
}

interface FollowedLog {
  id: number;
  /** Kept open, so that no later log of the same name can have its identity. */
  file: File;
  /** Where the part that has been read ends. */
  offset: number;
  memtable?: Memtable;
}

type ReplaySettings = Pick<Settings, 'fs' | 'logger'>;

/** A reader can catch a record half written and a later marker whole. A second look settles it. */
const LOOKS_BESIDE_A_WRITER = 3;

/** The logs that a manifest has not taken in, oldest first. */
export function liveLogs(files: FoundFile[], manifest: Manifest): FoundFile[] {
  return files.filter(({ kind, id }) => kind === 'log' && id >= manifest.firstLogId);
}

/** Reads logs into memtables, one for each, and later goes on where it stopped. It changes no file. */
export class LogReplay {
  private logs: FollowedLog[] = [];
  private firstSeqno = 0;
  private readonly header = Buffer.alloc(RECORD_HEADER_BYTES);

  constructor(private readonly settings: ReplaySettings) {}

  catchUp(files: FoundFile[], manifest: Manifest): Sealed[] {
    this.follow(liveLogs(files, manifest), manifest.endSeqno);
    return this.readOn();
  }

  /** Whether the newest log has bytes past those that have been read. It costs one system call. */
  hasGrown(): boolean {
    const log = this.logs.at(-1);
    if (!log) return false;
    const length = log.file.read(this.header, 0, RECORD_HEADER_BYTES, log.offset);
    return length > 0 && this.header.readInt32LE(4) !== 0;
  }

  /** Reads what has been appended to the logs that are known. */
  readOn(): Sealed[] {
    for (let look = 1; ; look++) {
      try {
        return this.replay();
      } catch (error) {
        if (!hasCode(error, 'LSM_DAMAGED') || look === LOOKS_BESIDE_A_WRITER) throw error;
      }
    }
  }

  /** Forgets all. The memtables are the caller's from now on. */
  close(): void {
    for (const { file } of this.logs.splice(0)) file.close();
  }

  private follow(live: FoundFile[], firstSeqno: number): void {
    const { fs } = this.settings;
    const isLive = ({ id, file }: FollowedLog): boolean =>
      live.some((log) => log.id === id) &&
      fs.status(file.path)?.identity === file.status().identity;
    const kept = this.logs.filter(isLive);
    const followsOn =
      kept.every(({ id }, i) => id === live[i].id) &&
      kept
        .flatMap(({ memtable }) => memtable ?? [])
        .every((memtable, i, all) => memtable.firstSeqno === (all[i - 1]?.endSeqno ?? firstSeqno));
    for (const log of this.logs) if (!followsOn || !kept.includes(log)) log.file.close();
    this.logs = followsOn ? kept : [];
    this.firstSeqno = firstSeqno;
    for (const { id, path } of live.slice(this.logs.length)) {
      const file = unlessGone(() => fs.open(path, 'read'));
      if (file) this.logs.push({ id, file, offset: 0 });
    }
  }

  private replay(): Sealed[] {
    const newest = this.logs.findLastIndex(({ memtable }) => memtable);
    const recovered: Sealed[] = [];
    for (const [i, log] of this.logs.entries()) {
      if (i >= newest) this.readLog(log, recovered.at(-1)?.memtable.endSeqno ?? this.firstSeqno);
      const { memtable, id, offset } = log;
      if (memtable) recovered.push({ memtable, logId: id, logBytes: offset });
    }
    return recovered;
  }

  private readLog(log: FollowedLog, firstSeqno: number): void {
    const { file, id, offset } = log;
    const bytes = Buffer.allocUnsafe(Math.max(0, file.size() - offset));
    const length = readUpTo(file, bytes, bytes.length, offset);
    const reader = new LogReader(bytes.subarray(0, length), file.path, id, offset);
    const count = countWrites(reader, log.memtable?.endSeqno ?? firstSeqno);
    const end = reader.offset;
    if (offset === 0) {
      const writes = counted(count, 'write');
      this.settings.logger.debug(`recovery: ${writes} in the first ${end} bytes of ${file.path}`);
    }
    if (count > 0) {
      const memtable = withRoom(log.memtable, roomNeeded(end - offset, count), firstSeqno);
      const endSeqno = memtable.endSeqno + count;
      reader.rewind();
      while (memtable.endSeqno < endSeqno && reader.next()) memtable.apply(reader.operations());
      log.memtable = memtable;
    }
    log.offset = end;
  }
}

/** Reads the logs once. */
export function replayLogs(
  files: FoundFile[],
  manifest: Manifest,
  settings: ReplaySettings,
): Sealed[] {
  const replay = new LogReplay(settings);
  try {
    return replay.catchUp(files, manifest);
  } finally {
    replay.close();
  }
}

/** The log, unless a writer beside us has just given it up. */
export function openLog(fs: FileSystem, path: string, id: number): LogReader | undefined {
  return unlessGone(() => new LogReader(readWholeFile(fs, path), path, id));
}

function unlessGone<T>(open: () => T): T | undefined {
  try {
    return open();
  } catch (error) {
    if (hasSystemCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

/** Sizes are powers of two, so that growing is rare and the pool can reuse the arenas. */
function withRoom(memtable: Memtable | undefined, bytes: number, firstSeqno: number): Memtable {
  if (memtable && memtable.list.freeBytes >= bytes) return memtable;
  const neededBytes = bytes + (memtable?.list.usedBytes ?? 0);
  const rounded = 2 ** Math.ceil(Math.log2(Math.max(neededBytes, 4096)));
  const arena = arenaPool.take(Math.min(rounded, neededBytes + 64 * MIB));
  return memtable?.copyInto(arena) ?? new Memtable(arena, firstSeqno);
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
