import { join } from '../base/paths.js';
import { LsmError } from '../base/errors.js';
import { MANIFEST_NAME } from '../fs/file-names.js';
import { makeDurableFolder } from '../fs/folders.js';
import { createPinFile, GenerationPins, noteTreeId } from '../fs/reader-pins.js';
import { WriterLock } from '../fs/writer-lock.js';
import { levelFolders, newManifest } from '../manifest/manifest.js';
import { writeManifest } from '../manifest/manifest-file.js';
import { DEFAULT_BLOB_THRESHOLD_BYTES, DEFAULT_TUNING, retune } from '../manifest/tuning.js';
import { holdsTree, noTreeAt } from './folder-contents.js';
import { type FolderContent, FolderReader } from './folder-reader.js';
import { claimLevelFolders } from './origin.js';
import type { Settings } from './settings.js';

/** A tree's folder, claimed and read. */
export interface OpenFolder extends FolderContent {
  reader: FolderReader;
  /** Held, unless the tree is read-only. */
  lock: WriterLock | undefined;
  /** Present if another process may write meanwhile. */
  pins: GenerationPins | undefined;
  wasCreated: boolean;
}

export function openFolder(folder: string, settings: Settings): OpenFolder {
  if (settings.readOnly) return openForReading(folder, settings);
  const lock = prepareLock(folder, settings);
  try {
    lock.acquire(settings);
    return openLocked(folder, lock, settings);
  } catch (error) {
    lock.close();
    throw error;
  }
}

/** As `openFolder`, with the event loop running while it waits for the lock. */
export async function openFolderAsync(folder: string, settings: Settings): Promise<OpenFolder> {
  if (settings.readOnly) return openForReading(folder, settings);
  const lock = prepareLock(folder, settings);
  try {
    await lock.acquireAsync(settings);
    return openLocked(folder, lock, settings);
  } catch (error) {
    lock.close();
    throw error;
  }
}

function openForReading(folder: string, settings: Settings): OpenFolder {
  if (!holdsTree(settings.fs, folder)) throw noTreeAt(folder);
  watchFolder(folder, settings);
  const reader = new FolderReader(folder, settings);
  const pins = new GenerationPins(settings.fs, folder);
  try {
    return { ...reader.readBesideWriter(pins), reader, lock: undefined, pins, wasCreated: false };
  } catch (error) {
    reader.logs.close();
    throw error;
  }
}

function prepareLock(folder: string, settings: Settings): WriterLock {
  const { fs } = settings;
  if (!holdsTree(fs, folder, settings.allowsOtherFiles)) {
    if (!settings.createIfMissing) throw noTreeAt(folder);
    makeLevelFolders(settings);
    makeDurableFolder(fs, folder);
  }
  watchFolder(folder, settings);
  return new WriterLock(fs, folder);
}

function openLocked(folder: string, lock: WriterLock, settings: Settings): OpenFolder {
  const { fs, shared, temporary } = settings;
  if (!temporary) fs.requireLock(lock.file);
  createPinFile(fs, folder);
  // Only now is it certain: another writer may have been making the tree.
  const wasCreated = !holdsTree(fs, folder, settings.allowsOtherFiles);
  if (wasCreated) create(folder, settings);
  else if (settings.errorIfExists) throw new LsmError('LSM_EXISTS', `${folder} already exists`);
  lock.findSharing(shared);
  const reader = new FolderReader(folder, settings);
  try {
    const content = reader.readAsWriter();
    if (!wasCreated) makeLevelFolders(settings);
    if (!temporary) takeOver(content, settings);
    const pins = shared ? new GenerationPins(fs, folder) : undefined;
    pins?.add(content.manifest.generation);
    return { ...content, reader, lock, pins, wasCreated };
  } finally {
    reader.logs.close();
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
function takeOver({ layout, manifest, files }: FolderContent, { fs, tuning }: Settings): void {
  const folders = levelFolders({ ...manifest, tuning: retune(manifest.tuning, tuning) });
  files.push(...claimLevelFolders(fs, layout, folders));
  for (const folder of folders) fs.watch(folder);
}
