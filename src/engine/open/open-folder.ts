import { LsmError, missing } from '../base/errors.js';
import { type FoundFile, Layout } from '../fs/file-names.js';
import type { File } from '../fs/file-system.js';
import { makeDurableFolder } from '../fs/folders.js';
import { createPinFile, noteTreeId, pin } from '../fs/reader-pins.js';
import { lockForWriting } from '../fs/writer-lock.js';
import { type Manifest, newManifest } from '../manifest/manifest.js';
import { readManifest, writeManifest } from '../manifest/manifest-file.js';
import { DEFAULT_BLOB_THRESHOLD_BYTES, DEFAULT_TUNING, retune } from '../manifest/tuning.js';
import type { Settings } from './settings.js';
import { replayLogs, type Sealed } from './recovery.js';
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

export function openForReading(folder: string, settings: Settings): OpenFolder {
  const { fs } = settings;
  if (!holdsTree(fs, folder)) throw noTreeAt(folder);
  const pinOnAll = pin(fs, folder);
  try {
    const content = readFolder(folder, settings);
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
  const claim = lockForWriting(fs, folder, settings.lockTimeoutMs);
  try {
    createPinFile(fs, folder);
    // Only now is it certain: another writer may have been making the tree.
    const wasCreated = !holdsTree(fs, folder);
    if (wasCreated) create(folder, settings);
    else if (settings.errorIfExists) throw new LsmError('LSM_EXISTS', `${folder} already exists`);
    const content = readFolder(folder, settings);
    if (!wasCreated) makeLevelFolders(settings);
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

function readFolder(folder: string, settings: Settings): Omit<OpenFolder, 'claim' | 'wasCreated'> {
  const { fs } = settings;
  const stored = readManifest(fs, folder);
  const layout = new Layout(folder, stored.treeId);
  const manifest = followMovedFolders(fs, layout, stored, settings.tuning.levelDirs);
  const kind = manifest.tuning.blobThresholdBytes === undefined ? 'plain' : 'blob';
  if (settings.kind && settings.kind !== kind) {
    const message = `${folder} is a ${kind} tree, and cannot be opened as a ${settings.kind} tree`;
    throw new LsmError('LSM_WRONG_KIND', message);
  }
  const files = listFiles(fs, layout, manifest);
  const present = new Set(files.map(({ path }) => path));
  const absent = liveFiles(layout, manifest).find(({ path }) => !present.has(path));
  if (absent) throw missing(absent.path);
  return { layout, manifest, files, recovered: replayLogs(files, manifest, settings) };
}
