import { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { KIB, LsmError, messageOf } from '../engine/basics.js';
import { Decoder } from '../text/decoder.js';
import { DataError } from '../text/errors.js';
import type { Source } from '../stdio/source.js';
import { detectFormat, type Format } from './formats.js';
import { Importer, type ImportOptions, type PutPair, type RecordReader } from './importer.js';
import { JsonReader } from './json-reader.js';
import { JsonLinesReader } from './jsonl-reader.js';
import { LdbReader } from './ldb-text.js';

/** How much of a file is looked at to tell its format and layout. */
const HEAD_BYTES = 256 * KIB;
const OTHER_KINDS = [
  ['PK\x03\x04', 'a zip file or a spreadsheet; save it as CSV first'],
  ['\xd0\xcf\x11\xe0', 'a spreadsheet; save it as CSV first'],
  ['SQLite format 3', 'an SQLite database; export it as CSV or JSON first'],
];

/** Reads a file's records, and hands them to `put`. It awaits `pause` after each chunk. */
export async function readRecords(
  source: Source,
  signal: AbortSignal | undefined,
  options: ImportOptions,
  put: PutPair,
  pause: (records: number) => Promise<void>,
): Promise<Importer> {
  let { head, rest } = await takeHead(chunksOf(source, signal));
  if (head[0] === 0x1f && head[1] === 0x8b) {
    ({ head, rest } = await takeHead(gunzipped(head, rest)));
  }
  const other = OTHER_KINDS.find(([magic]) => head.toString('latin1', 0, magic.length) === magic);
  if (other) throw new DataError(`it is ${other[1]}`);

  const { charset, warn } = options;
  const peek = (): string => new Decoder({ charset, warn, invalid: 'keep' }).push(head).toString();
  const format = options.format ?? detectFormat(source.path, peek(), options.key);
  const importer = new Importer({ ...options, format }, put);
  const reader = await newReader(format, importer);
  const decoder = new Decoder({ charset, warn, invalid: format === 'ldb' ? 'keep' : 'refuse' });
  let text = decoder.push(head);
  for await (const chunk of rest) {
    await reader.push(text, false);
    await pause(importer.imported);
    text = decoder.push(chunk);
  }
  await reader.push(Buffer.concat([text, decoder.push(undefined)]), true);
  importer.finish();
  return importer;
}

async function newReader(format: Format, importer: Importer): Promise<RecordReader> {
  if (format === 'jsonl') return new JsonLinesReader(importer);
  if (format === 'json') return new JsonReader(importer);
  if (format === 'ldb') return new LdbReader(importer);
  return new (await import('./csv-reader.js')).CsvReader(importer);
}

async function* chunksOf(source: Source, signal: AbortSignal | undefined): AsyncGenerator<Buffer> {
  for (let chunk; (chunk = await source.read(signal));) yield chunk;
}

async function takeHead(
  rest: AsyncGenerator<Buffer>,
): Promise<{ head: Buffer; rest: AsyncGenerator<Buffer> }> {
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  return { head, rest };
}

async function* gunzipped(head: Buffer, rest: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: HEAD_BYTES });
  gunzip.write(head);
  Readable.from(rest, { highWaterMark: 1 })
    .on('error', (error) => gunzip.destroy(error))
    .pipe(gunzip);
  try {
    yield* gunzip;
  } catch (error) {
    if (error instanceof LsmError) throw error;
    throw new DataError(`the gzip data is damaged or cut off (${messageOf(error)})`);
  }
}
