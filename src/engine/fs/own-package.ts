// The worker's code and the native lock are files of the installed package. A bundler moves this
// code away from them, and next to files of its own, so they are never sought by a relative path.

import { dirname, join } from '../base/paths.js';

import { name, version } from '../../../package.json';

const fs = process.getBuiltinModule('node:fs');

/** Where the running code lies. A bundle in ESM has no `__dirname`. */
function startingFolders(): string[] {
  const program = process.argv[1] === undefined ? process.cwd() : dirname(process.argv[1]);
  return typeof __dirname === 'string' ? [__dirname, program] : [program];
}

function* withParents(folder: string): Generator<string> {
  for (; dirname(folder) !== folder; folder = dirname(folder)) yield folder;
  yield folder;
}

/** As Node looks for a package, at a fraction of the cost. */
function* installed(packageName: string, from: string[]): Generator<string> {
  for (const folder of from.flatMap((start) => [...withParents(start)])) {
    const candidate = join(folder, 'node_modules', packageName);
    if (fs.existsSync(candidate)) yield fs.realpathSync.native(candidate);
  }
}

function isThisRelease(folder: string): boolean {
  try {
    const found = JSON.parse(fs.readFileSync(join(folder, 'package.json'), 'utf8'));
    return found.name === name && found.version === version;
  } catch {
    return false;
  }
}

function ownFolder(): string | undefined {
  const starts = startingFolders();
  if (isThisRelease(dirname(starts[0]))) return dirname(starts[0]);
  return [...installed(name, starts)].find(isThisRelease);
}

/** A file of this very release's package, if that is installed. */
export function ownFile(...parts: string[]): string | undefined {
  const folder = ownFolder();
  const path = folder && join(folder, ...parts);
  return path && fs.existsSync(path) ? path : undefined;
}

export function dependencyFolder(packageName: string): string | undefined {
  const own = ownFolder();
  const [found] = installed(packageName, own ? [own] : startingFolders());
  return found ?? (own && process.versions.pnp ? askYarn(packageName, own) : undefined);
}

/** Under Plug'n'Play there is no node_modules, and only `require` knows where a package lies. */
function askYarn(packageName: string, from: string): string {
  const { createRequire } = process.getBuiltinModule('node:module');
  return dirname(createRequire(join(from, 'package.json')).resolve(packageName));
}

export const BUNDLER_HINT = `if the program is bundled, mark "${name}" as external and install it`;
