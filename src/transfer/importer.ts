import { ByteBuffer, type Data, counted, hasCode, Slice } from '../engine/basics.js';
import type { Codec } from '../text/codec.js';
import { DataError, UsageError } from '../text/errors.js';
import { listNames, SHOWN_FIELDS } from './fields.js';
import type { Format } from './formats.js';
import type { KeyTemplate } from './key-template.js';

const SHOWN_SKIPS = 5;

export interface ImportOptions {
  format?: Format;
  charset?: string;
  prefix?: Uint8Array;
  key?: string;
  keyTemplate?: KeyTemplate;
  value?: string;
  noHeader?: boolean;
  noQuotes?: boolean;
  delimiter?: string;
  records?: string;
  pairs?: boolean;
  plain?: boolean;
  keyHex?: boolean;
  valueHex?: boolean;
  skipBad?: boolean;
  codec: Codec;
  warn(message: string): void;
}

/** How the input has been read, for a dry run to show. */
export interface Detected {
  format: Format | 'leveldb';
  compression?: 'gzip';
  charset?: string;
  delimiter?: string;
  fields?: string[];
  /** The field that holds them. */
  records?: string;
  key?: string;
  value?: string;
}

export type PutPair = (key: Data | Slice, value: Data | Slice, expiresAtMs?: number) => void;

/** Reads one format. The first chunk holds enough of the file to see how it is laid out. */
export interface RecordReader {
  push(chunk: Buffer, isLast: boolean): void | Promise<void>;
}

/** Takes the pairs that a reader finds, and decides what a bad record means. */
export class Importer {
  imported = 0;
  skipped = 0;
  /** The fields that make the key, if the user has named any. */
  readonly keyFields: string[] | undefined;
  private expired = 0;
  private readonly leftOut = new Set<string>();
  private readonly warnedOf = new Set<string>();
  private firstFault: DataError | undefined = undefined;
  private readonly prefixed = new ByteBuffer();
  private readonly prefixedKey = new Slice();

  constructor(
    readonly options: ImportOptions,
    private readonly putPair: PutPair,
    readonly detected: Detected,
  ) {
    this.keyFields = options.key === undefined ? options.keyTemplate?.fields : [options.key];
  }

  put(key: Data | Slice, value: Data | Slice, expiresAtMs?: number): void {
    const { prefixed, options } = this;
    if (options.prefix) {
      prefixed.clear();
      prefixed.append(options.prefix);
      prefixed.append(key);
      key = this.prefixedKey.aim(prefixed, 0, prefixed.length);
    }
    this.putPair(key, value, expiresAtMs);
    this.imported++;
    if (expiresAtMs !== undefined && expiresAtMs <= Date.now()) this.expired++;
  }

  /** The key for the texts of a record's key fields. */
  makeKey(texts: string[]): Data {
    return this.decode(this.options.keyTemplate?.fill(texts) ?? texts[0]);
  }

  /** Notes a field that holds data, and that nobody has asked to leave out. */
  leaveOut(field: string): void {
    if (this.leftOut.size <= SHOWN_FIELDS) this.leftOut.add(field);
  }

  warnOnce(topic: string, message: string): void {
    if (!this.warnedOf.has(topic)) this.options.warn(message);
    this.warnedOf.add(topic);
  }

  /** A cell or a JSON string, in the encoding that is in force. */
  decode(text: string): Data {
    const { codec } = this.options;
    return codec.name === 'utf8' ? text : codec.parse(text);
  }

  /** Skips the record if the fault is the record's own and that is allowed. Throws otherwise. */
  reject(line: number, error: unknown, unit = 'line'): void {
    const isRecordsFault =
      error instanceof DataError ||
      error instanceof UsageError ||
      hasCode(error, 'LSM_LIMIT') ||
      hasCode(error, 'LSM_INVALID_ARGUMENT');
    if (!isRecordsFault) throw error;
    const fault = new DataError(`${unit} ${line}: ${error.message}`);
    if (!this.options.skipBad) throw fault;
    this.firstFault ??= fault;
    if (++this.skipped <= SHOWN_SKIPS) this.options.warn(`skipped ${fault.message}`);
  }

  /** Says what has not been stored. A file in which every record is bad has been misread as a whole. */
  finish(): void {
    const { warn, noHeader } = this.options;
    if (this.imported === 0 && this.firstFault) throw this.firstFault;
    if (this.skipped > SHOWN_SKIPS) warn(`skipped ${counted(this.skipped, 'record')} in all`);
    if (this.expired > 0) warn(`${counted(this.expired, 'record')} had already expired`);
    if (this.leftOut.size === 0) return;
    const advice = noHeader ? '' : ' (--key key keeps whole records)';
    warn(`left out: ${listNames([...this.leftOut])}${advice}`);
  }
}
