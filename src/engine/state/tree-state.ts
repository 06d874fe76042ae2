import { brokenInvariant, LsmError, messageOf } from '../base/errors.js';
import type { FoundFile, Layout } from '../fs/file-names.js';
import { removeIfPossible } from '../fs/file-system.js';
import { NodeFileSystem } from '../fs/node-file-system.js';
import type { JobContext } from '../job/job.js';
import { applyEdit, type Edit } from '../manifest/edit.js';
import { brokenByEdit } from '../manifest/invariants.js';
import type { Counters, Manifest } from '../manifest/manifest.js';
import { publishManifest, stageManifest } from '../manifest/manifest-file.js';
import type { Memtable } from '../memtable/memtable.js';
import { liveFiles } from '../open/folder-contents.js';
import type { FolderReader } from '../open/folder-reader.js';
import type { OpenFolder } from '../open/open-folder.js';
import type { Sealed } from '../open/recovery.js';
import type { Settings } from '../open/settings.js';
import { ReadContext } from '../read/read-context.js';
import { View } from '../read/view.js';
import { replyCount } from '../worker/channel.js';
import { type JobRunner, WorkerRunner } from '../worker/job-runner.js';
import { drawFileId, type TreeSetup } from '../worker/protocol.js';
import { ReadPool } from '../worker/read-pool.js';
import { droppedFiles, markBirths } from './file-lifetimes.js';
import { ManifestWatch } from './manifest-watch.js';
import { ObsoleteFiles } from './obsolete-files.js';
import { Peers } from './peers.js';
import { PinnedViews } from './pinned-views.js';
import type { TurnGate } from './turn-gate.js';

/** What a tree consists of right now. Only the files of this folder change that. */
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
  readonly peers: Peers;
  readonly reader: FolderReader;
  readonly manifestWatch: ManifestWatch;
  readonly pinnedViews = new PinnedViews(() => this.sweep());
  /** What the manifest's read counters would be without this process's reads. */
  readonly othersReads: Pick<Counters, 'gets' | 'blockSearches'>;
  private current: View | undefined = undefined;

  constructor(
    opened: OpenFolder,
    readonly settings: Settings,
  ) {
    const { fs, temporary } = settings;
    const { layout, manifest } = opened;
    this.layout = layout;
    this.manifest = manifest;
    this.othersReads = { ...manifest.counters };
    this.reader = opened.reader;
    this.peers = new Peers(opened.lock, opened.pins);
    this.sealed = opened.recovered;
    this.manifestWatch = new ManifestWatch(fs, temporary ? undefined : layout.folder);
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
      gets: this.othersReads.gets + gets,
      blockSearches: this.othersReads.blockSearches + blockSearches,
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
    if (this.gate && !this.gate.isInCall) {
      throw brokenInvariant('a change was made without the turn');
    }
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
    const kept = [...(edit.added ?? []), ...next.blobs];
    for (const [file, born] of droppedFiles(
      this.layout,
      edit.removed ?? [],
      this.manifest.blobs,
      kept,
    )) {
      this.obsoleteFiles.died(file, next.generation, born);
    }
    this.manifest = next;
    this.changed();
  }

  /** Moves the counter of file ids past all that exist or are reserved. */
  skipUsedIds(files: FoundFile[]): void {
    const { nextFileId } = this.setup;
    const first = Math.max(this.manifest.nextFileId, Number(nextFileId[0]));
    const next = files.reduce((next, { id }) => Math.max(next, id + 1), first);
    nextFileId[0] = BigInt(this.peers.firstUnreservedId(next));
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
    this.peers.pins?.keepOnly(
      this.reads.isClosed ? [] : [...generations, this.manifest.generation],
    );
    // Without the turn the manifest moves on, and what was obsolete stays so.
    this.obsoleteFiles.sweep(
      generations,
      () => this.gate?.isInCall === false || this.manifestWatch.isOurs(this.manifest),
    );
    this.pinnedViews.recycle();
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
      this.manifestWatch.check(this.manifest);
      this.peers.pins?.add(next.generation);
      stageManifest(fs, this.layout.folder, next);
    } catch (error) {
      this.discard(edit);
      throw error;
    }
    try {
      publishManifest(fs, this.layout.folder);
      this.manifestWatch.accept();
      this.peers.announce();
    } catch (error) {
      // Either manifest may be found later, so the files of both must stay.
      throw this.fail(error);
    }
  }
}
