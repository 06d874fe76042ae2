import { join } from '../base/paths.js';
import { hasCode, LsmError, missing } from '../base/errors.js';
import { type FoundFile, Layout, MANIFEST_NAME } from '../fs/file-names.js';
import { readUpTo, withFile } from '../fs/file-system.js';
import { checkLogIsFree } from '../fs/log-lock.js';
import { type GenerationPins, pin } from '../fs/reader-pins.js';
import { levelFolders, type Manifest } from '../manifest/manifest.js';
import { readManifest } from '../manifest/manifest-file.js';
import { followMovedFolders, listFiles, liveFiles } from './folder-contents.js';
import { liveLogs, LogReplay, type Sealed } from './recovery.js';
import type { Settings } from './settings.js';

/** What a tree's folder holds at one moment. */
export interface FolderContent {
  layout: Layout;
  manifest: Manifest;
  files: FoundFile[];
  /** The writes that only the logs hold, oldest first. */
  recovered: Sealed[];
}

const MAX_LOOKS = 100;
/** Enough of a manifest's start to hold its checksum. */
const HEAD_BYTES = 64;

/** Reads a tree's folder. Each later reading costs what has changed since the one before. */
export class FolderReader {
  readonly logs: LogReplay;
  private known: { fingerprint: string; manifest: Manifest } | undefined = undefined;

  constructor(
    private readonly folder: string,
    private readonly settings: Settings,
  ) {
    this.logs = new LogReplay(settings);
  }

  /** For the holder of the writer's lock. */
  readAsWriter(): FolderContent {
    return this.read(this.manifest(), true);
  }

  /** Adds the generation that it has read to `pins`. */
  readBesideWriter(pins: GenerationPins): FolderContent {
    const pinOnAll = pin(this.settings.fs, this.folder);
    try {
      const content = this.readUntilSound();
      pins.add(content.manifest.generation);
      return content;
    } finally {
      pinOnAll?.close();
    }
  }

  /** What looks like damage may be a writer's work between our reads of manifest and logs. */
  private readUntilSound(): FolderContent {
    for (let look = 1, manifest = this.manifest(); ; look++) {
      try {
        return this.read(manifest, false);
      } catch (error) {
        if (look === MAX_LOOKS || !hasCode(error, 'LSM_DAMAGED')) throw error;
        const { generation } = manifest;
        manifest = this.manifest();
        if (manifest.generation === generation) throw error;
      }
    }
  }

  private manifest(): Manifest {
    const { fs } = this.settings;
    const fingerprint = withFile(fs, join(this.folder, MANIFEST_NAME), 'read', (file) => {
      const { identity, bytes, changedMs } = file.status();
      const head = Buffer.alloc(HEAD_BYTES);
      readUpTo(file, head, HEAD_BYTES, 0);
      return [identity, bytes, changedMs, head.toString('latin1')].join();
    });
    if (fingerprint !== this.known?.fingerprint) {
      this.known = { fingerprint, manifest: readManifest(fs, this.folder) };
    }
    return this.known.manifest;
  }

  private read(stored: Manifest, isWriter: boolean): FolderContent {
    const { folder, settings } = this;
    const { fs } = settings;
    const layout = new Layout(folder, stored.treeId);
    const manifest = followMovedFolders(fs, layout, stored, settings.tuning.levelDirs);
    const kind = manifest.tuning.blobThresholdBytes === undefined ? 'plain' : 'blob';
    if (settings.kind && settings.kind !== kind) {
      const message = `${folder} is a ${kind} tree, and cannot be opened as a ${settings.kind} tree`;
      throw new LsmError('LSM_WRONG_KIND', message);
    }
    if (!settings.temporary) for (const used of levelFolders(manifest)) fs.watch(used);
    const files = listFiles(fs, layout, manifest);
    const present = new Set(files.map(({ path }) => path));
    const absent = liveFiles(layout, manifest).find(({ path }) => !present.has(path));
    if (absent) throw missing(absent.path);
    if (isWriter) for (const log of liveLogs(files, manifest)) checkLogIsFree(fs, log.path);
    return { layout, manifest, files, recovered: this.logs.catchUp(files, manifest) };
  }
}
