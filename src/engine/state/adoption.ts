import type { Manifest } from '../manifest/manifest.js';

/**
 * A manifest that another process wrote, with the descriptions of the files that we know already
 * as the very objects that we have: running jobs and caches refer to those.
 */
export function withKnownFiles(next: Manifest, known: Manifest): Manifest {
  if (next.generation === known.generation) return known;
  const tables = new Map(known.levels.flat().map((table) => [table.id, table]));
  const levels = next.levels.map((run) =>
    run.map((table) => {
      const ours = tables.get(table.id);
      return ours && ours.folder === table.folder && ours.run === table.run ? ours : table;
    }),
  );
  return { ...next, levels };
}
