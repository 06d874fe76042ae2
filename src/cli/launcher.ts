// Starts `lsm` from bytecode that the build has saved, so that a one-shot compiles nothing.
// It suits only the Node that ran the build. Any other compiles the bundle as usual.

import {
  closeSync,
  fstatSync,
  mkdtempSync,
  openSync,
  readFileSync,
  readdirSync,
  readSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';
import type * as program from './main.js';

const BUNDLE_PATH = join(__dirname, 'lsm.js');
const [OPENING, CLOSING] = ['(function (module, require, __dirname) {', '\n})'];
/** A file of bytecode starts with a checksum of the source and the bytecode together. */
const CHECKSUM_BYTES = 4;
/** Loading takes time by size, so these get bytecode without the write path. A wrong guess is only slower. */
const READS = ['get', 'scan', 'range', 'count', 'exists', 'ttl'];

type Use = 'read' | 'write';

function bytecodePath(use: Use): string {
  return join(__dirname, `${process.version}-${process.platform}-${process.arch}-${use}.bytecode`);
}

/** The bundle as a function, put together in place: joining strings would copy it once more. */
function readSource(): Buffer {
  const descriptor = openSync(BUNDLE_PATH, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const source = Buffer.allocUnsafe(OPENING.length + size + CLOSING.length);
    let end = source.write(OPENING);
    for (
      let length;
      (length = readSync(descriptor, source, end, OPENING.length + size - end, null));
    ) {
      end += length;
    }
    return source.subarray(0, end + source.write(CLOSING, end));
  } finally {
    closeSync(descriptor);
  }
}

/** The bundle asks for Node's own modules some twenty times, and those need no resolving. */
const requireQuickly = Object.assign(
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- it stands in for require
  (id: string): unknown => (id.startsWith('node:') ? process.getBuiltinModule(id) : require(id)),
  require,
);

function load(
  source: Buffer,
  cachedData?: Buffer,
  filename = BUNDLE_PATH,
): typeof program & { script: Script } {
  const script = new Script(source.toString(), { filename, cachedData });
  const bundle = { exports: {} as typeof program };
  script.runInThisContext()(bundle, requireQuickly, __dirname);
  return { main: bundle.exports.main, script };
}

/** V8 checks only the source's length: it would run damaged bytecode, or that of an older bundle. */
function savedBytecode(source: Buffer, use: Use): Buffer | undefined {
  try {
    const file = readFileSync(bytecodePath(use));
    const bytecode = file.subarray(CHECKSUM_BYTES);
    return file.readUInt32LE() === crc32(bytecode, crc32(source)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

export function main(): Promise<number> {
  const source = readSource();
  const use = process.argv.some((word) => READS.includes(word)) ? 'read' : 'write';
  return load(source, savedBytecode(source, use)).main();
}

/** For the build. V8 compiles a function when it is first called, so the common ones are run first. */
export async function saveBytecode(): Promise<void> {
  for (const name of readdirSync(__dirname)) {
    if (name.endsWith('.bytecode')) rmSync(join(__dirname, name));
  }
  const source = readSource();
  const { main, script } = load(source);
  const save = (use: Use): void => {
    const bytecode = script.createCachedData();
    const checksum = Buffer.alloc(CHECKSUM_BYTES);
    checksum.writeUInt32LE(crc32(bytecode, crc32(source)));
    writeFileSync(bytecodePath(use), Buffer.concat([checksum, bytecode]));
  };
  const folder = mkdtempSync(join(__dirname, 'warm-up-'));
  try {
    // Under another name, V8 keeps what this copy compiles apart.
    await load(source, undefined, 'warm-up').main([folder, '-q', 'set', 'key', '']);
    await main([folder, 'get', '--raw', 'key']);
    await main([folder, 'scan', '-qn', '1', '--encoding', 'utf8', 'j']);
    save('read');
    for (let i = 0; i < 10; i++) await main([folder, '-q', 'set', '--ttl', '1h', `key${i}`, '']);
    save('write');
  } finally {
    rmSync(folder, { recursive: true });
  }
}
