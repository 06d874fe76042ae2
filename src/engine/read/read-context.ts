import { BlobReader } from '../blob/blob-reader.js';
import { DescriptorCache } from '../fs/descriptor-cache.js';
import type { Layout } from '../fs/file-names.js';
import type { FileSystem } from '../fs/file-system.js';
import { TableStore } from '../table/table-store.js';

/** What one thread reads a tree's files with. */
export class ReadContext {
  readonly descriptors: DescriptorCache;
  readonly tables: TableStore;
  readonly blobs: BlobReader;
  isClosed = false;
  /** Entries that scans have stepped over because they were deleted or expired. */
  skippedEntries = 0;

  constructor(
    fs: FileSystem,
    layout: Layout,
    cacheBytes: number,
    readonly clock: () => number,
  ) {
    this.descriptors = new DescriptorCache(fs);
    this.tables = new TableStore(this.descriptors, layout, cacheBytes);
    this.blobs = new BlobReader(this.descriptors, layout);
  }

  /** Lets go of a file that the tree no longer has. */
  forget(id: number, path: string): void {
    this.tables.forget(id);
    this.blobs.forget(id);
    this.descriptors.forget(path);
  }

  close(): void {
    this.isClosed = true;
    this.descriptors.close();
  }
}
