// How what another process has written becomes a tree's state.

import { brokenInvariant } from '../base/errors.js';
import { displaced } from '../fs/guarded-file-system.js';
import type { Manifest } from '../manifest/manifest.js';
import type { FolderContent } from '../open/folder-reader.js';
import type { Sealed } from '../open/recovery.js';
import { droppedFiles } from './file-lifetimes.js';
import type { TreeState } from './tree-state.js';

export function readBesideWriter(state: TreeState): FolderContent {
  const { pins } = state.peers;
  if (!pins) throw brokenInvariant('a tree that is not shared has no other writer');
  // Also if the reading fails, a memtable may have gained range tombstones.
  state.changed();
  return state.reader.readBesideWriter(pins);
}

export function adopt(state: TreeState, { manifest, files, recovered }: FolderContent): void {
  const { manifest: known, layout, othersReads } = state;
  if (manifest.treeId !== known.treeId || manifest.generation < known.generation) {
    throw displaced(layout.folder);
  }
  if (manifest.generation > known.generation) {
    state.peers.pins?.add(manifest.generation);
    state.manifest = withKnownFiles(manifest, known);
    othersReads.gets += manifest.counters.gets - known.counters.gets;
    othersReads.blockSearches += manifest.counters.blockSearches - known.counters.blockSearches;
    const kept = [...manifest.levels.flat(), ...manifest.blobs];
    for (const [file, born] of droppedFiles(layout, known.levels.flat(), known.blobs, kept)) {
      state.obsoleteFiles.diedElsewhere(file, manifest.generation, born);
    }
    state.changed();
  }
  adoptLogs(state, recovered);
  if (state.gate?.isInCall) state.skipUsedIds(files);
}

export function adoptLogs(state: TreeState, recovered: Sealed[]): void {
  const memtables = recovered.map(({ memtable }) => memtable);
  const gone = state.sealed.filter(({ memtable }) => !memtables.includes(memtable));
  const isSame = gone.length === 0 && memtables.length === state.sealed.length;
  state.sealed.splice(0, Infinity, ...recovered);
  if (!isSame || memtables.some(({ rangeDeletes }) => rangeDeletes.length > 0)) state.changed();
  for (const { memtable } of gone) state.pinnedViews.retire(memtable);
}

/** Forgets this process's own memtables. A flush may still be reading a sealed one's arena. */
export function dropMemtables(state: TreeState): void {
  if (state.active) state.pinnedViews.retire(state.active);
  state.active = undefined;
  state.sealed.length = 0;
  state.changed();
}

/**
 * A manifest that another process wrote, with the descriptions of the files that we know already
 * as the very objects that we have: running jobs and caches refer to those.
 */
function withKnownFiles(next: Manifest, known: Manifest): Manifest {
  const tables = new Map(known.levels.flat().map((table) => [table.id, table]));
  const levels = next.levels.map((run) =>
    run.map((table) => {
      const ours = tables.get(table.id);
      return ours && ours.folder === table.folder && ours.run === table.run ? ours : table;
    }),
  );
  return { ...next, levels };
}
