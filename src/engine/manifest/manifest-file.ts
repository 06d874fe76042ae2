//   manifest = | stamp | frame of the Manifest as JSON |

import { join } from 'node:path';
import { ByteBuffer } from '../base/byte-buffer.js';
import { locate, Malformed } from '../base/errors.js';
import { appendFrame, readFrame } from '../compression/frame.js';
import { Slice } from '../base/slice.js';
import { checkStamp, makeStamp, STAMP_BYTES } from '../base/stamp.js';
import { MANIFEST_NAME, NEXT_MANIFEST_NAME } from '../fs/file-names.js';
import { type FileSystem, readWholeFile, withFile, writeFully } from '../fs/file-system.js';
import type { Manifest } from './manifest.js';

export function readManifest(fs: FileSystem, folder: string): Manifest {
  const path = join(folder, MANIFEST_NAME);
  const bytes = readWholeFile(fs, path);
  checkStamp(bytes, 'manifest', path, 0);
  try {
    const json = new ByteBuffer();
    readFrame(Slice.of(bytes), STAMP_BYTES, bytes.length - STAMP_BYTES, json);
    return parse(json.subarray().toString());
  } catch (error) {
    throw locate(error, path, STAMP_BYTES);
  }
}

function parse(json: string): Manifest {
  try {
    const manifest = JSON.parse(json) as Manifest;
    const { levels, blobs, rangeTombstones, tuning } = manifest;
    const lists = [levels, levels[0], ...levels, blobs, rangeTombstones, tuning.levelDirs];
    if (lists.every(Array.isArray)) return manifest;
  } catch {
    // Reported below.
  }
  throw new Malformed('its content is no manifest');
}

/** The first step of a change. If it fails, the tree is as it was. */
export function stageManifest(fs: FileSystem, folder: string, manifest: Manifest): void {
  const out = new ByteBuffer();
  out.append(makeStamp('manifest'));
  appendFrame(out, Slice.of(JSON.stringify(manifest)), false);
  const path = join(folder, NEXT_MANIFEST_NAME);
  fs.remove(path);
  withFile(fs, path, 'create', (file) => {
    writeFully(file, out.bytes, out.length, 0);
    file.sync();
  });
}

/** The second step. If it fails, either manifest may be the one that a later open finds. */
export function publishManifest(fs: FileSystem, folder: string): void {
  fs.rename(join(folder, NEXT_MANIFEST_NAME), join(folder, MANIFEST_NAME));
  // The rename is durable only once its folder is synced; until then the old files must stay.
  fs.syncFolder(folder);
}

export function writeManifest(fs: FileSystem, folder: string, manifest: Manifest): void {
  stageManifest(fs, folder, manifest);
  publishManifest(fs, folder);
}
