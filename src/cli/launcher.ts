// Starts `lsm` from bytecode that the build has saved, so that a one-shot compiles nothing.
// It suits only the Node that ran the build. Any other compiles the bundle as usual.

import fs from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import type * as program from './main.js';

const BUNDLE_PATH = join(__dirname, 'lsm.js');
const BYTECODE_PATH = join(
  __dirname,
  `${process.version}-${process.platform}-${process.arch}.bytecode`,
);

function load(cachedData?: Buffer): typeof program & { script: Script } {
  const source = `(function (module, require, __dirname) {${fs.readFileSync(BUNDLE_PATH, 'utf8')}\n})`;
  const script = new Script(source, { filename: BUNDLE_PATH, cachedData });
  const bundle = { exports: {} as typeof program };
  script.runInThisContext()(bundle, require, __dirname);
  return { main: bundle.exports.main, script };
}

export function main(): Promise<number> {
  return load(fs.existsSync(BYTECODE_PATH) ? fs.readFileSync(BYTECODE_PATH) : undefined).main();
}

/** For the build. V8 compiles a function when it is first called, so the common ones are run first. */
export async function saveBytecode(): Promise<void> {
  for (const name of fs.readdirSync(__dirname))
    if (name.endsWith('.bytecode')) fs.rmSync(join(__dirname, name));
  const { main, script } = load();
  const folder = fs.mkdtempSync(join(__dirname, 'warm-up-'));
  try {
    for (let i = 0; i < 10; i++) await main([folder, '-q', 'set', `key${i}`, '']);
    await main([folder, 'get', '--raw', 'key0']);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
  fs.writeFileSync(BYTECODE_PATH, script.createCachedData());
}
