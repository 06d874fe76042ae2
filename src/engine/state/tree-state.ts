import { LsmError, messageOf } from '../base/errors.js';
import type { JobContext } from '../compaction/job.js';
import type { Layout } from '../fs/file-names.js';
import { removeIfPossible } from '../fs/file-system.js';
import { NodeFileSystem } from '../fs/node-file-system.js';
import { applyEdit, type Counters, type Edit, type Manifest } from '../manifest/manifest.js';
import { publishManifest, stageManifest } from '../manifest/manifest-file.js';
import { capacityFor } from '../memtable/arena-sizes.js';
import { Memtable } from '../memtable/memtable.js';
import { Skiplist } from '../memtable/skiplist.js';
import { ReadContext } from '../read/read-context.js';
import { View } from '../read/view.js';
import { replyCount } from '../worker/channel.js';
import { drawFileId, type TreeSetup } from '../worker/protocol.js';
import { ReadPool } from '../worker/read-pool.js';
import { arenaPool } from '../memtable/arena-pool.js';
import type { OpenFolder } from '../open/open-folder.js';
import type { Sealed } from '../open/recovery.js';
import type { Settings } from '../open/settings.js';
import { ManifestWatch } from './manifest-watch.js';
import { ObsoleteFiles } from './obsolete-files.js';
import { PinnedViews } from './pinned-views.js';
import { liveFiles } from '../open/folder-contents.js';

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
  private current: View | undefined = undefined;
  private readonly pinnedViews = new PinnedViews(() => this.sweep());
  private readonly manifestWatch: ManifestWatch;
  private readonly countersAtOpen: Counters;

  constructor(
    opened: OpenFolder,
    readonly settings: Settings,
  ) {
    const { fs, temporary } = settings;
    const { layout, manifest } = opened;
    this.layout = layout;
    this.manifest = manifest;
    this.countersAtOpen = manifest.counters;
    this.sealed = opened.recovered;
    this.manifestWatch = new ManifestWatch(fs, layout.folder);
    if (!settings.readOnly) this.manifestWatch.accept();
    this.reads = new ReadContext(fs, layout, settings.cacheBytes, settings.clock);
    this.setup = {
      folder: layout.folder,
      treeId: layout.treeId,
      isDurable: !temporary,
      isOnRealDisk: fs.inner instanceof NodeFileSystem,
      guard: fs.guard,
      nextFileId: new BigInt64Array(new SharedArrayBuffer(8)),
      replyCount: settings.newRunner ? new Int32Array(new SharedArrayBuffer(4)) : replyCount,
    };
    const nextFileId = opened.files.reduce(
      (next, { id }) => Math.max(next, id + 1),
      manifest.nextFileId,
    );
    this.setup.nextFileId[0] = BigInt(nextFileId);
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
    const nextFileId = Number(Atomics.load(this.setup.nextFileId, 0));
    markBirths(edit, this.manifest.generation + 1);
    const next = applyEdit({ ...this.manifest, counters: this.counters() }, edit, nextFileId);
    if (!this.settings.temporary) this.persist(next, edit);
    this.retireFiles(next, edit);
    this.manifest = next;
    this.changed();
  }

  /** Removes the files that an edit would have added. */
  discard(edit: Edit): void {
    const kept = new Set(edit.removed?.map(({ id }) => id));
    const content = { levels: [edit.added ?? []], blobs: edit.blobs ?? [] };
    for (const { id, path } of liveFiles(this.layout, content)) {
      if (!kept.has(id)) removeIfPossible(this.settings.fs, path);
    }
  }

  /** Frees the files and memory that nothing needs any more. */
  sweep(): void {
    if (this.reads.isClosed) this.pinnedViews.clear();
    this.obsoleteFiles.sweep(this.pinnedViews.generations(), () => this.isManifestOurs());
    this.pinnedViews.recycle();
  }

  /** Throws if the folder no longer holds the tree as this writer left it. */
  checkManifest(): void {
    if (!this.settings.temporary) this.manifestWatch.check(this.manifest);
  }

  fail(cause: unknown): LsmError {
    const details = { ...(cause instanceof LsmError ? cause : {}), cause };
    const message = `${messageOf(cause)}; writes are refused until the tree is reopened`;
    return (this.failure ??= new LsmError('LSM_IO', message, details));
  }

  private isManifestOurs(): boolean {
    try {
      this.checkManifest();
      return true;
    } catch {
      return false;
    }
  }

  private persist(next: Manifest, edit: Edit): void {
    const { fs } = this.settings;
    try {
      if (this.failure) throw this.failure;
      this.checkManifest();
      stageManifest(fs, this.layout.folder, next);
    } catch (error) {
      this.discard(edit);
      throw error;
    }
    try {
      publishManifest(fs, this.layout.folder);
      this.manifestWatch.accept();
    } catch (error) {
      // Either manifest may be found later, so the files of both must stay.
      throw this.fail(error);
    }
  }

  private retireFiles(next: Manifest, { removed = [], added = [] }: Edit): void {
    const kept = new Set([...added, ...next.blobs].map(({ id }) => id));
    const dropped = {
      levels: [removed.filter(({ id }) => !kept.has(id))],
      blobs: this.manifest.blobs.filter(({ id }) => !kept.has(id)),
    };
    const metas = [...dropped.levels[0], ...dropped.blobs];
    for (const [i, file] of liveFiles(this.layout, dropped).entries()) {
      this.obsoleteFiles.died(file, next.generation, metas[i].bornGeneration);
    }
  }
}

/** A table that only moves to another level keeps its birth. */
function markBirths({ removed = [], added = [], blobs = [] }: Edit, generation: number): void {
  const moved = new Set(removed.map(({ id }) => id));
  for (const file of [...added, ...blobs]) {
    if (!moved.has(file.id)) file.bornGeneration = generation;
  }
}
