import type { BlobMeta } from '../blob/blob-pointer.js';
import type { FoundFile, Layout } from '../fs/file-names.js';
import type { Edit } from '../manifest/edit.js';
import { liveFiles } from '../open/folder-contents.js';
import type { TableMeta } from '../table/table-meta.js';

/** A table that only moves to another level keeps its birth. */
export function markBirths(
  { removed = [], added = [], blobs = [] }: Edit,
  generation: number,
): void {
  const moved = new Set(removed.map(({ id }) => id));
  for (const file of [...added, ...blobs]) {
    if (!moved.has(file.id)) file.bornGeneration = generation;
  }
}

/** Those of the tables and blob files that are not `kept`, each with the generation of its birth. */
export function droppedFiles(
  layout: Layout,
  tables: readonly TableMeta[],
  blobs: readonly BlobMeta[],
  kept: readonly { id: number }[],
): [FoundFile, number | undefined][] {
  const keptIds = new Set(kept.map(({ id }) => id));
  const isGone = ({ id }: { id: number }): boolean => !keptIds.has(id);
  const gone = { levels: [tables.filter(isGone)], blobs: blobs.filter(isGone) };
  const metas = [...gone.levels[0], ...gone.blobs];
  return liveFiles(layout, gone).map((file, i) => [file, metas[i].bornGeneration]);
}
