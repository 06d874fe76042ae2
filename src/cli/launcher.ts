// Starts `lsm` from bytecode that the build has saved, so that a one-shot compiles nothing.
// It suits only the Node that ran the build. Any other compiles the bundle as usual.

import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import type * as program from './main.js';

const BUNDLE_PATH = join(__dirname, 'lsm.js');
const BYTECODE_PATH = join(
  __dirname,
  `${process.version}-${process.platform}-${process.arch}.bytecode`,
);

function load(cachedData?: Buffer): typeof program & { script: Script } {
  const source = `(function (module, require, __dirname) {${readFileSync(BUNDLE_PATH, 'utf8')}\n})`;
  const script = new Script(source, { filename: BUNDLE_PATH, cachedData });
  const bundle = { exports: {} as typeof program };
  script.runInThisContext()(bundle, require, __dirname);
  return { main: bundle.exports.main, script };
}

export function main(): Promise<number> {
  return load(existsSync(BYTECODE_PATH) ? readFileSync(BYTECODE_PATH) : undefined).main();
}

/** For the build. V8 compiles a function when it is first called, so the common ones are run first. */
export async function saveBytecode(): Promise<void> {
  for (const name of readdirSync(__dirname)) {
    if (name.endsWith('.bytecode')) rmSync(join(__dirname, name));
  }
  const { main, script } = load();
  const folder = mkdtempSync(join(__dirname, 'warm-up-'));
  try {
    for (let i = 0; i < 10; i++) await main([folder, '-q', 'set', `key${i}`, '']);
    await main([folder, 'get', '--raw', 'key0']);
  } finally {
    rmSync(folder, { recursive: true });
  }
  writeFileSync(BYTECODE_PATH, script.createCachedData());
}
