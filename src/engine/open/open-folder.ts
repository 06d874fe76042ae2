import { join } from 'node:path';
import { hasCode, LsmError, missing } from '../base/errors.js';
import { type FoundFile, Layout, MANIFEST_NAME } from '../fs/file-names.js';
import type { File } from '../fs/file-system.js';
import { makeDurableFolder } from '../fs/folders.js';
import { checkLogIsFree } from '../fs/log-lock.js';
import { createPinFile, noteTreeId, pin } from '../fs/reader-pins.js';
import { lockForWriting } from '../fs/writer-lock.js';
import { levelFolders, type Manifest, newManifest } from '../manifest/manifest.js';
import { readManifest, writeManifest } from '../manifest/manifest-file.js';
import { DEFAULT_BLOB_THRESHOLD_BYTES, DEFAULT_TUNING, retune } from '../manifest/tuning.js';
import type { Settings } from './settings.js';
import { keepLevelDbOut } from './leveldb-guard.js';
import { claimLevelFolders } from './origin.js';
import { liveLogs, replayLogs, type Sealed } from './recovery.js';
import {
  followMovedFolders,
  holdsTree,
  listFiles,
  liveFiles,
  noTreeAt,
} from './folder-contents.js';

/** A tree's folder, claimed and read. */
export interface OpenFolder {
  layout: Layout;
  manifest: Manifest;
  files: FoundFile[];
  /** The writes that only the logs held, oldest first. */
  recovered: Sealed[];
  /** The writer's lock, or a reader's pin. */
  claim: File | undefined;
  wasCreated: boolean;
}

type Content = Omit<OpenFolder, 'claim' | 'wasCreated'>;

const MAX_LOOKS = 100;

export function openForReading(folder: string, settings: Settings): OpenFolder {
  const { fs } = settings;
  if (!holdsTree(fs, folder)) throw noTreeAt(folder);
  watchFolder(folder, settings);
  const pinOnAll = pin(fs, folder);
  try {
    const content = readBesideWriter(folder, settings);
    return { ...content, claim: pin(fs, folder, content.manifest.generation), wasCreated: false };
  } finally {
    pinOnAll?.close();
  }
}

export function openForWriting(folder: string, settings: Settings): OpenFolder {
  const { fs } = settings;
  if (!holdsTree(fs, folder)) {
    if (!settings.createIfMissing) throw noTreeAt(folder);
    makeLevelFolders(settings);
    makeDurableFolder(fs, folder);
  }
  watchFolder(folder, settings);
  const claim = lockForWriting(fs, folder, settings.lockTimeoutMs);
  try {
    if (!settings.temporary) fs.requireLock(claim);
    createPinFile(fs, folder);
    // Only now is it certain: another writer may have been making the tree.
    const wasCreated = !holdsTree(fs, folder);
    if (wasCreated) create(folder, settings);
    else if (settings.errorIfExists) throw new LsmError('LSM_EXISTS', `${folder} already exists`);
    const content = readFolder(folder, readManifest(fs, folder), settings);
    if (!wasCreated) makeLevelFolders(settings);
    if (!settings.temporary) takeOver(content, settings);
    return { ...content, claim, wasCreated };
  } catch (error) {
    claim.close();
    throw error;
  }
}

function create(folder: string, { fs, kind, tuning }: Settings): void {
  const blobThresholdBytes = kind === 'blob' ? DEFAULT_BLOB_THRESHOLD_BYTES : undefined;
  const manifest = newManifest(retune({ ...DEFAULT_TUNING, blobThresholdBytes }, tuning));
  writeManifest(fs, folder, manifest);
  noteTreeId(fs, folder, manifest.treeId);
}

function makeLevelFolders({ fs, tuning }: Settings): void {
  for (const { folder } of tuning.levelDirs ?? []) makeDurableFolder(fs, folder);
}

function watchFolder(folder: string, { fs, temporary }: Settings): void {
  if (temporary) return;
  fs.watch(folder);
  const manifest = fs.status(join(folder, MANIFEST_NAME));
  if (manifest) fs.guard.permissions = manifest.permissions;
}

/** Makes sure that no one else writes any of the tree's files, now or later. */
function takeOver({ layout, manifest }: Content, { fs, tuning, logger }: Settings): void {
  const folders = levelFolders({ ...manifest, tuning: retune(manifest.tuning, tuning) });
  if (folders.length > 0) claimLevelFolders(fs, layout.folder, layout.treeId);
  for (const folder of folders) fs.watch(folder);
  keepLevelDbOut(fs, layout.folder, logger);
}

/** What looks like damage may be a writer's work between our reads of the manifest and the logs. */
function readBesideWriter(folder: string, settings: Settings): Content {
  let manifest = readManifest(settings.fs, folder);
  for (let look = 1; ; look++) {
    try {
      return readFolder(folder, manifest, settings);
    } catch (error) {
      if (look === MAX_LOOKS || !hasCode(error, 'LSM_DAMAGED')) throw error;
      const { generation } = manifest;
      manifest = readManifest(settings.fs, folder);
      if (manifest.generation === generation) throw error;
    }
  }
}

function readFolder(folder: string, stored: Manifest, settings: Settings): Content {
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
  if (!settings.readOnly) for (const log of liveLogs(files, manifest)) checkLogIsFree(fs, log.path);
  return { layout, manifest, files, recovered: replayLogs(files, manifest, settings) };
}
