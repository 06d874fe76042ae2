import { expect, onTestFinished } from 'vitest';
import { LsmTree } from './built.js';
import { newTreePath } from './folders.js';

/** A tree of the built library, closed when the test ends. */
export function openTree(options, path = newTreePath()) {
  const tree = LsmTree.open(path, options);
  onTestFinished(() => tree.close());
  return { tree, path };
}

export function fill(tree, count, entry) {
  for (let at = 0; at < count; at += 500) {
    const batch = tree.batch();
    for (let i = at; i < Math.min(count, at + 500); i++) batch.put(...entry(i));
    batch.commit();
  }
}

export function entriesAt(path, options) {
  const tree = LsmTree.open(path, options);
  try {
    return [...tree.scan()];
  } finally {
    tree.close();
  }
}

export const withCode = (code, more) => expect.objectContaining({ code, ...more });
