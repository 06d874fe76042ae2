import type { DescriptorCache } from '../fs/descriptor-cache.js';
import type { Layout } from '../fs/file-names.js';
import { BlockCache } from './block-cache.js';
import { BlockLoader } from './block-loader.js';
import { Table } from './table.js';
import type { TableMeta } from './table-meta.js';

const MAX_IDLE_LOADERS = 32;

export class ReadCounters {
  gets = 0;
  /** Look-ups that a filter let through to a block, cached or not. */
  blockSearches = 0;
  blocksRead = 0;
  filterRejections = 0;
  filterFalsePositives = 0;
}

/** One thread's open tables, and what they share. */
export class TableStore {
  readonly cache: BlockCache;
  readonly counters = new ReadCounters();
  /** Serves every point read. */
  readonly pointLoader = new BlockLoader(this);
  private readonly tables = new Map<number, Table>();
  private readonly idleLoaders: BlockLoader[] = [];

  constructor(
    readonly descriptors: DescriptorCache,
    private readonly layout: Layout,
    cacheBytes: number,
  ) {
    this.cache = new BlockCache(cacheBytes);
  }

  table(meta: TableMeta): Table {
    let table = this.tables.get(meta.id);
    if (!table) {
      table = new Table(meta, this.layout.path('table', meta.id, meta.folder), this);
      this.tables.set(meta.id, table);
    }
    return table;
  }

  forget(id: number): void {
    this.tables.delete(id);
  }

  /** A cursor borrows a loader, because making its buffers costs more than a short scan. */
  borrowLoader(): BlockLoader {
    return this.idleLoaders.pop() ?? new BlockLoader(this);
  }

  returnLoader(loader: BlockLoader): void {
    loader.release();
    if (this.idleLoaders.length < MAX_IDLE_LOADERS) this.idleLoaders.push(loader);
  }
}
