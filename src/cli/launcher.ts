// Starts `lsm` from bytecode that the build has saved, so that a one-shot compiles nothing.
// It suits only the Node that ran the build. Any other compiles the bundle as usual.

import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';
import type * as program from './main.js';

const BUNDLE_PATH = join(__dirname, 'lsm.js');
const BYTECODE_PATH = join(
  __dirname,
  `${process.version}-${process.platform}-${process.arch}.bytecode`,
);

/** The file starts with a checksum of the bundle and the bytecode together. */
const CHECKSUM_BYTES = 4;

function load(bundle: Buffer, cachedData?: Buffer): typeof program & { script: Script } {
  const source = `(function (module, require, __dirname) {${bundle.toString()}\n})`;
  const script = new Script(source, { filename: BUNDLE_PATH, cachedData });
  const loaded = { exports: {} as typeof program };
  script.runInThisContext()(loaded, require, __dirname);
  return { main: loaded.exports.main, script };
}

/** V8 checks only the source's length: it would run damaged bytecode, or that of an older bundle. */
function savedBytecode(bundle: Buffer): Buffer | undefined {
  try {
    const file = readFileSync(BYTECODE_PATH);
    const bytecode = file.subarray(CHECKSUM_BYTES);
    return file.readUInt32LE() === crc32(bytecode, crc32(bundle)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

export function main(): Promise<number> {
  const bundle = readFileSync(BUNDLE_PATH);
  return load(bundle, savedBytecode(bundle)).main();
}

/** For the build. V8 compiles a function when it is first called, so the common ones are run first. */
export async function saveBytecode(): Promise<void> {
  for (const name of readdirSync(__dirname)) {
    if (name.endsWith('.bytecode')) rmSync(join(__dirname, name));
  }
  const bundle = readFileSync(BUNDLE_PATH);
  const { main, script } = load(bundle);
  const folder = mkdtempSync(join(__dirname, 'warm-up-'));
  try {
    for (let i = 0; i < 10; i++) await main([folder, '-q', 'set', `key${i}`, '']);
    await main([folder, 'get', '--raw', 'key0']);
    await main([folder, '-q', 'set', '--ttl', '1s', 'key', '']);
    await main([folder, 'scan', '-qn', '1', '--encoding', 'utf8', 'none']);
  } finally {
    rmSync(folder, { recursive: true });
  }
  const bytecode = script.createCachedData();
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE(crc32(bytecode, crc32(bundle)));
  writeFileSync(BYTECODE_PATH, Buffer.concat([checksum, bytecode]));
}
