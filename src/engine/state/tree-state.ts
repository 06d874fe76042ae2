import { brokenInvariant, LsmError, messageOf } from '../base/errors.js';
import type { JobContext } from '../job/job.js';
import type { BlobMeta } from '../blob/blob-pointer.js';
import type { FoundFile, Layout } from '../fs/file-names.js';
import { displaced } from '../fs/guarded-file-system.js';
import type { GenerationPins } from '../fs/reader-pins.js';
import type { WriterLock } from '../fs/writer-lock.js';
import type { FolderContent, FolderReader } from '../open/folder-reader.js';
import type { TableMeta } from '../table/table-meta.js';
import { withKnownFiles } from './adoption.js';
import type { TurnGate } from './turn-gate.js';
import { removeIfPossible } from '../fs/file-system.js';
import { NodeFileSystem } from '../fs/node-file-system.js';
import { applyEdit, type Edit } from '../manifest/edit.js';
import { brokenByEdit } from '../manifest/invariants.js';
import type { Counters, Manifest } from '../manifest/manifest.js';
import { publishManifest, stageManifest } from '../manifest/manifest-file.js';
import { capacityFor } from '../memtable/arena-sizes.js';
import { Memtable } from '../memtable/memtable.js';
import { Skiplist } from '../memtable/skiplist.js';
import { ReadContext } from '../read/read-context.js';
import { View } from '../read/view.js';
import { replyCount } from '../worker/channel.js';
import { type JobRunner, WorkerRunner } from '../worker/job-runner.js';
import { drawFileId, IDS_PER_JOB, type TreeSetup } from '../worker/protocol.js';
import { ReadPool } from '../worker/read-pool.js';
import { arenaPool } from '../memtable/arena-pool.js';
import type { OpenFolder } from '../open/open-folder.js';
import type { Sealed } from '../open/recovery.js';
import type { Settings } from '../open/settings.js';
import { ManifestWatch } from './manifest-watch.js';
import { ObsoleteFiles } from './obsolete-files.js';
import { PinnedViews } from './pinned-views.js';
import { liveFiles } from '../open/folder-contents.js';

const MAX_TABLES_AWAITED = 32;

/** What a tree consists of right now, and the only place where that changes. */
export class TreeState {
  readonly layout: Layout;
  readonly reads: ReadContext;
  readonly setup: TreeSetup;
  readonly jobContext: JobContext;
  readonly obsoleteFiles: ObsoleteFiles;
  /** Present with more than one thread. */
  readonly readPool: ReadPool | undefined;
  manifest: Manifest;
  /** Oldest first. */
  readonly sealed: Sealed[];
  /** Made by the first write that needs it. */
  active: Memtable | undefined = undefined;
  /** Set when the disk's state is in doubt. Writes are then refused until the tree is reopened. */
  failure: LsmError | undefined = undefined;
  /** Present in a shared tree. */
  gate: TurnGate | undefined = undefined;
  /** The count in the sharing file that this state is up to date with. */
  seenChanges = 0;
  readonly reader: FolderReader;
  private current: View | undefined = undefined;
  private readonly pinnedViews = new PinnedViews(() => this.sweep());
  private readonly manifestWatch: ManifestWatch;
  private readonly pins: GenerationPins | undefined;
  readonly lock: WriterLock | undefined;
  private readonly countersAtOpen: Counters;

  constructor(
    opened: OpenFolder,
    readonly settings: Settings,
  ) {
    const { fs, temporary } = settings;
    const { layout, manifest } = opened;
    this.layout = layout;
    this.manifest = manifest;
    this.countersAtOpen = { ...manifest.counters };
    this.reader = opened.reader;
    this.pins = opened.pins;
    this.lock = opened.lock;
    this.sealed = opened.recovered;
    this.manifestWatch = new ManifestWatch(fs, layout.folder);
    this.reads = new ReadContext(
      fs,
      layout,
      settings.sharesCache ? 'shared' : settings.cacheBytes,
      settings.clock,
    );
    this.setup = {
      folder: layout.folder,
      treeId: layout.treeId,
      isDurable: !temporary,
      isOnRealDisk: fs.inner instanceof NodeFileSystem,
      guard: fs.guard,
      nextFileId: new BigInt64Array(new SharedArrayBuffer(8)),
      replyCount: settings.newRunner ? new Int32Array(new SharedArrayBuffer(4)) : replyCount,
    };
    this.skipUsedIds(opened.files);
    this.jobContext = { fs, layout, newFileId: () => drawFileId(this.setup), checkIn() {} };
    this.obsoleteFiles = new ObsoleteFiles(
      fs,
      temporary ? undefined : layout.folder,
      ({ id, path }) => {
        this.reads.forget(id, path);
        this.readPool?.closeFiles();
      },
    );
    const { threads, cacheBytes } = settings;
    this.readPool = threads > 1 ? new ReadPool(this.setup, threads, cacheBytes) : undefined;
  }

  get nextSeqno(): number {
    return (this.active ?? this.sealed.at(-1)?.memtable ?? this.manifest).endSeqno;
  }

  view(): View {
    return (this.current ??= new View(this.reads, this.memtables(), this.manifest, (view) =>
      this.pinnedViews.release(view),
    ));
  }

  /** The manifest's counters, with this process's reads brought up to date. */
  counters(): Counters {
    const { gets, blockSearches } = this.reads.tables.counters;
    return {
      ...this.manifest.counters,
      gets: this.countersAtOpen.gets + gets,
      blockSearches: this.countersAtOpen.blockSearches + blockSearches,
    };
  }

  /** Newest first. */
  memtables(): Memtable[] {
    const sealed = this.sealed.map(({ memtable }) => memtable).reverse();
    return this.active ? [this.active, ...sealed] : sealed;
  }

  /** Makes the next read build a new view. */
  changed(): void {
    if (this.current && this.current.pins > 0) this.pinnedViews.add(this.current);
    this.current = undefined;
  }

  /** Starts the active memtable. One commit that needs more than the usual room gets it. */
  startMemtable(neededBytes: number): Memtable {
    const { memtableBytes } = this.manifest.tuning;
    // With a flush still under way, this one is likely to fill too.
    const expectedBytes = Math.max(neededBytes, this.sealed.length > 0 ? memtableBytes : 0);
    const arena = arenaPool.take(capacityFor(expectedBytes, memtableBytes));
    this.active = new Memtable(arena, this.nextSeqno);
    this.changed();
    return this.active;
  }

  /** Whether the active memtable has the room, if need be after it has grown towards its size. */
  makeRoom(neededBytes: number): boolean {
    const { memtableBytes } = this.manifest.tuning;
    for (let { active } = this; active; { active } = this) {
      if (active.hasRoom(neededBytes)) return true;
      const { byteLength } = active.list.arena;
      if (byteLength >= Skiplist.arenaBytesFor(memtableBytes)) break;
      const capacityBytes = Math.min(capacityFor(byteLength, memtableBytes), memtableBytes);
      this.active = active.copyInto(arenaPool.take(capacityBytes));
      this.changed();
      this.pinnedViews.retire(active);
    }
    return false;
  }

  seal(logId: number, logBytes: number): void {
    if (this.active) this.sealed.push({ memtable: this.active, logId, logBytes });
    this.active = undefined;
    this.changed();
  }

  /** Drops the oldest sealed memtable, whose table the manifest now has. */
  flushed(): void {
    const [{ memtable, logId }] = this.sealed.splice(0, 1);
    this.pinnedViews.retire(memtable);
    if (logId !== 0) {
      this.obsoleteFiles.died({ kind: 'log', id: logId, path: this.layout.path('log', logId) }, 0);
    }
    this.changed();
  }

  /** Makes a change durable, and then visible. If that fails, the edit's new files are dealt with. */
  install(edit: Edit): void {
    if (this.gate && !this.gate.isInCall) throw new Error('a change was made without the turn');
    const nextFileId = Number(Atomics.load(this.setup.nextFileId, 0));
    markBirths(edit, this.manifest.generation + 1);
    const next = applyEdit({ ...this.manifest, counters: this.counters() }, edit, nextFileId);
    const broken =
      brokenByEdit(this.manifest, edit, next) ?? this.obsoleteFiles.brokenBy(edit.added ?? []);
    if (broken) {
      this.discard(edit);
      throw brokenInvariant(broken);
    }
    if (!this.settings.temporary) this.persist(next, edit);
    this.retireFiles(next, edit);
    this.manifest = next;
    this.changed();
  }

  /** Makes what another process has written this tree's state. */
  adopt({ manifest, files, recovered }: FolderContent): void {
    const known = this.manifest;
    if (manifest.treeId !== known.treeId || manifest.generation < known.generation) {
      throw displaced(this.layout.folder);
    }
    this.pins?.add(manifest.generation);
    this.manifest = withKnownFiles(manifest, known);
    if (this.manifest !== known) {
      this.countersAtOpen.gets += manifest.counters.gets - known.counters.gets;
      this.countersAtOpen.blockSearches +=
        manifest.counters.blockSearches - known.counters.blockSearches;
      const present = new Set([...manifest.levels.flat(), ...manifest.blobs].map(({ id }) => id));
      for (const [file, born] of this.filesNotIn(present, known.levels.flat(), known.blobs)) {
        this.obsoleteFiles.diedElsewhere(file, manifest.generation, born);
      }
    }
    this.changed();
    this.adoptLogs(recovered);
    if (this.gate?.isInCall) this.skipUsedIds(files);
  }

  adoptLogs(recovered: Sealed[]): void {
    const memtables = recovered.map(({ memtable }) => memtable);
    const gone = this.sealed.filter(({ memtable }) => !memtables.includes(memtable));
    const isSame = gone.length === 0 && memtables.length === this.sealed.length;
    this.sealed.splice(0, Infinity, ...recovered);
    if (!isSame || memtables.some(({ rangeDeletes }) => rangeDeletes.length > 0)) this.changed();
    for (const { memtable } of gone) this.pinnedViews.retire(memtable);
  }

  readBesideWriter(): FolderContent {
    if (!this.pins) throw new Error('a tree that is not shared has no other writer');
    // Also if the reading fails, a memtable may have gained range tombstones.
    this.changed();
    return this.reader.readBesideWriter(this.pins);
  }

  /** Forgets this process's own memtables. A flush may still be reading a sealed one. */
  dropMemtables(): void {
    if (this.active) this.pinnedViews.retire(this.active);
    this.active = undefined;
    this.sealed.length = 0;
    this.changed();
  }

  /** Call on becoming the writer, before anything is changed. */
  beginWriting(): void {
    this.manifestWatch.accept();
    this.announce();
  }

  /** Tells the processes that share the tree of a new manifest or log. */
  announce(): void {
    this.seenChanges = this.lock?.sharing?.announceChange() ?? 0;
  }

  /** Whether the job of a process that shares the tree may be writing the file. */
  isReserved(fileId: number): boolean {
    return this.lock?.sharing?.hasReservedIds(fileId, 1) ?? false;
  }

  /** Ours would spoil its work. But that process may be stopped, so the courtesy has its limit. */
  isCompactedElsewhere(): boolean {
    const sharing = this.lock?.sharing;
    if (!sharing || this.gate?.isCompacting) return false;
    return this.manifest.levels[0].length < MAX_TABLES_AWAITED && sharing.isAnyoneCompacting();
  }

  runnerFor(context: JobContext, setup: TreeSetup): JobRunner {
    const { newRunner, logger } = this.settings;
    return newRunner?.(context, setup.replyCount) ?? new WorkerRunner(context, setup, logger);
  }

  /** Keeps the files of the present manifest, for a job that reads them, until the result is called. */
  holdFiles(): () => void {
    return this.pinnedViews.hold(this.manifest.generation);
  }

  /** Removes the files that an edit would have added. */
  discard(edit: Edit): void {
    const kept = new Set(
      [...this.manifest.levels.flat(), ...this.manifest.blobs].map(({ id }) => id),
    );
    const content = { levels: [edit.added ?? []], blobs: edit.blobs ?? [] };
    for (const { id, path } of liveFiles(this.layout, content)) {
      if (!kept.has(id)) removeIfPossible(this.settings.fs, path);
    }
  }

  /** Frees the files and memory that nothing needs any more. */
  sweep(): void {
    if (this.reads.isClosed) this.pinnedViews.clear();
    const generations = this.pinnedViews.generations();
    this.pins?.keepOnly(this.reads.isClosed ? [] : [...generations, this.manifest.generation]);
    // Without the turn the manifest moves on, and what was obsolete stays so.
    this.obsoleteFiles.sweep(
      generations,
      () => this.gate?.isInCall === false || this.isManifestOurs(),
    );
    this.pinnedViews.recycle();
  }

  /** Throws if the folder no longer holds the tree as this writer left it. */
  checkManifest(): void {
    if (!this.settings.temporary) this.manifestWatch.check(this.manifest);
  }

  isManifestOurs(): boolean {
    try {
      this.checkManifest();
      return true;
    } catch {
      return false;
    }
  }

  fail(cause: unknown): LsmError {
    const details = { ...(cause instanceof LsmError ? cause : {}), cause };
    const message = `${messageOf(cause)}; writes are refused until the tree is reopened`;
    return (this.failure ??= new LsmError('LSM_IO', message, details));
  }

  private persist(next: Manifest, edit: Edit): void {
    const { fs } = this.settings;
    try {
      if (this.failure) throw this.failure;
      this.checkManifest();
      this.pins?.add(next.generation);
      stageManifest(fs, this.layout.folder, next);
    } catch (error) {
      this.discard(edit);
      throw error;
    }
    try {
      publishManifest(fs, this.layout.folder);
      this.manifestWatch.accept();
      this.announce();
    } catch (error) {
      // Either manifest may be found later, so the files of both must stay.
      throw this.fail(error);
    }
  }

  private retireFiles(next: Manifest, { removed = [], added = [] }: Edit): void {
    const kept = new Set([...added, ...next.blobs].map(({ id }) => id));
    for (const [file, born] of this.filesNotIn(kept, removed, this.manifest.blobs)) {
      this.obsoleteFiles.died(file, next.generation, born);
    }
  }

  private filesNotIn(
    ids: Set<number>,
    tables: readonly TableMeta[],
    blobs: readonly BlobMeta[],
  ): [FoundFile, number | undefined][] {
    const isGone = ({ id }: { id: number }): boolean => !ids.has(id);
    const gone = { levels: [tables.filter(isGone)], blobs: blobs.filter(isGone) };
    const metas = [...gone.levels[0], ...gone.blobs];
    return liveFiles(this.layout, gone).map((file, i) => [file, metas[i].bornGeneration]);
  }

  private skipUsedIds(files: FoundFile[]): void {
    const { nextFileId } = this.setup;
    const first = Math.max(this.manifest.nextFileId, Number(nextFileId[0]));
    let next = files.reduce((next, { id }) => Math.max(next, id + 1), first);
    while (this.lock?.sharing?.hasReservedIds(next, 0)) next += IDS_PER_JOB;
    nextFileId[0] = BigInt(next);
  }
}

/** A table that only moves to another level keeps its birth. */
function markBirths({ removed = [], added = [], blobs = [] }: Edit, generation: number): void {
  const moved = new Set(removed.map(({ id }) => id));
  for (const file of [...added, ...blobs]) {
    if (!moved.has(file.id)) file.bornGeneration = generation;
  }
}
