import { join } from 'node:path';
import { MANIFEST_NAME } from '../fs/file-names.js';
import type { FileStatus } from '../fs/file-system.js';
import { displaced, type GuardedFileSystem } from '../fs/guarded-file-system.js';
import type { Manifest } from '../manifest/manifest.js';
import { readManifest } from '../manifest/manifest-file.js';

/** Tells a writer when the manifest on disk is not its own, as after a restore over the folder. */
export class ManifestWatch {
  private readonly path: string;
  private known: FileStatus | undefined = undefined;

  constructor(
    private readonly fs: GuardedFileSystem,
    private readonly folder: string,
  ) {
    this.path = join(folder, MANIFEST_NAME);
  }

  /** Call when the manifest on disk is known to be ours. */
  accept(status = this.fs.status(this.path)): void {
    this.known = status;
    if (status) this.fs.guard.permissions = status.permissions;
  }

  check(ours: Manifest): void {
    const { known } = this;
    const status = this.fs.status(this.path);
    if (!status) throw displaced(this.path);
    const isUntouched =
      status.identity === known?.identity &&
      status.modifiedMs === known.modifiedMs &&
      status.bytes === known.bytes;
    if (!isUntouched) {
      const { treeId, generation, endSeqno } = readManifest(this.fs, this.folder);
      if (treeId !== ours.treeId || generation !== ours.generation || endSeqno !== ours.endSeqno) {
        throw displaced(this.path);
      }
    }
    this.accept(status);
  }
}
