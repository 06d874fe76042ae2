import { join } from '../base/paths.js';
import { hasCode, LsmError, missing } from '../base/errors.js';
import { type FoundFile, Layout, MANIFEST_NAME, parsePinName } from '../fs/file-names.js';
import { type FileStatus, readUpTo, withFile } from '../fs/file-system.js';
import type { LockFile } from '../fs/lock-file.js';
import { pin, pinGeneration } from '../fs/reader-pins.js';
import { levelFolders, type Manifest } from '../manifest/manifest.js';
import { readManifest } from '../manifest/manifest-file.js';
import { followMovedFolders, listFiles, liveFiles } from './folder-contents.js';
import { closeLogs, type Logged, openLogs, type Reading, replayLogs } from './recovery.js';
import type { Settings } from './settings.js';

/** A tree's manifest, and the files that lay beside it. */
export interface Listing {
  layout: Layout;
  manifest: Manifest;
  manifestStatus: FileStatus;
  files: FoundFile[];
  /** The generations that have a pin. */
  pinned: number[];
}

export interface FolderContent extends Listing {
  /** The writes that only the logs hold, oldest first. */
  logged: Logged[];
}

const MAX_LOOKS = 100;
/** Enough of a manifest's start to hold its checksum. */
const HEAD_BYTES = 64;

/** Reads a tree's folder. Each later reading costs what has changed since the one before. */
export class FolderReader {
  /** A writer among others appends to the logs that it finds, and syncs them. */
  logMode: 'read' | 'write' = 'read';
  private known: { fingerprint: string; manifest: Manifest; status: FileStatus } | undefined;

  constructor(
    private readonly folder: string,
    private readonly settings: Settings,
  ) {}

  /** Only under the writer's lock is this the tree at one moment. */
  list(): Listing {
    const { folder, settings } = this;
    const { fs } = settings;
    const { manifest: stored, status } = this.manifest();
    const layout = new Layout(folder, stored.treeId);
    const manifest = followMovedFolders(fs, layout, stored, settings.tuning.levelDirs);
    const kind = manifest.tuning.blobThresholdBytes === undefined ? 'plain' : 'blob';
    if (settings.kind && settings.kind !== kind) {
      const message = `${folder} is a ${kind} tree, and cannot be opened as a ${settings.kind} tree`;
      throw new LsmError('LSM_WRONG_KIND', message);
    }
    if (!settings.temporary) for (const used of levelFolders(manifest)) fs.watch(used);
    const names = fs.list(folder);
    const files = listFiles(fs, layout, manifest, names);
    const present = new Set(files.map(({ path }) => path));
    const absent = liveFiles(layout, manifest).find(({ path }) => !present.has(path));
    if (absent) throw missing(absent.path);
    const pinned = names.flatMap((name) => parsePinName(name) ?? []);
    return { layout, manifest, manifestStatus: status, files, pinned };
  }

  storedGeneration(): number {
    return this.manifest().manifest.generation;
  }

  /** Under the writer's lock. */
  replay(listing: Listing): FolderContent {
    const { fs, logger } = this.settings;
    return { ...listing, logged: replayLogs(openLogs(fs, listing), listing.manifest, logger) };
  }

  /** No file of the content is deleted until `take` returns, which is to pin those that it needs. */
  readBesideWriter<T>(
    known: readonly Logged[],
    how: Reading,
    take: (content: FolderContent) => T,
  ): T {
    const { folder } = this;
    const { fs, logger } = this.settings;
    for (let look = 1; ; look++) {
      const pinOnAll = pin(fs, folder);
      let ownPin: LockFile | undefined;
      let logged: Logged[] | undefined;
      try {
        const listing = this.list();
        ownPin = pinGeneration(fs, folder, listing.manifest);
        const logs = openLogs(fs, listing, this.logMode);
        // Reading logs takes long. Readers who overlap in it would keep all files for ever.
        if (ownPin) pinOnAll?.release();
        logged = replayLogs(logs, listing.manifest, logger, known, how);
        return take({ ...listing, logged });
      } catch (error) {
        closeLogs(logged?.filter((one) => !known.includes(one)) ?? []);
        // What looks like damage may be a writer's work between our reads of manifest and logs.
        if (logged || look === MAX_LOOKS || !hasCode(error, 'LSM_DAMAGED')) throw error;
        if (this.known?.manifest.generation === this.storedGeneration()) throw error;
      } finally {
        ownPin?.close();
        pinOnAll?.close();
      }
    }
  }

  private manifest(): { manifest: Manifest; status: FileStatus } {
    const { fs } = this.settings;
    const head = Buffer.alloc(HEAD_BYTES);
    const status = withFile(fs, join(this.folder, MANIFEST_NAME), 'read', (file) => {
      readUpTo(file, head, HEAD_BYTES, 0);
      return file.status();
    });
    const fingerprint = [
      status.identity,
      status.bytes,
      status.changedMs,
      head.toString('latin1'),
    ].join();
    if (fingerprint !== this.known?.fingerprint) {
      this.known = { fingerprint, status, manifest: readManifest(fs, this.folder) };
    }
    return this.known;
  }
}
