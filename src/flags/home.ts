import { homedir } from 'node:os';

/** For paths that no shell has expanded. */
export function expandHome(path: string): string {
  return path.startsWith('~/') ? homedir() + path.slice(1) : path;
}
