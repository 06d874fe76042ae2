import { ByteBuffer, type Data, hasCode, MIB, Slice } from '../engine/basics.js';
import type { Codec } from '../text/codec.js';
import { DataError, UsageError } from '../text/errors.js';
import type { Format } from './formats.js';

/** Holds the largest value in base64. */
export const MAX_RECORD_BYTES = 344 * MIB;
export const RECORD_TOO_LONG = 'the record is over the limit of 344 MiB';
const SHOWN_SKIPS = 5;

export interface ImportOptions {
  format?: Format;
  charset?: string;
  prefix?: Uint8Array;
  key?: string;
  value?: string;
  noHeader?: boolean;
  pairs?: boolean;
  plain?: boolean;
  skipBad?: boolean;
  codec: Codec;
  warn(message: string): void;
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
  private firstFault: DataError | undefined = undefined;
  private readonly prefixed = new ByteBuffer();
  private readonly prefixedKey = new Slice();

  constructor(
    readonly options: ImportOptions,
    private readonly putPair: PutPair,
  ) {}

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
  }

  /** A cell or a JSON string, in the encoding that is in force. */
  decode(text: string): Data {
    const { codec } = this.options;
    return codec.name === 'utf8' ? text : codec.parse(text);
  }

  /** Skips the record if the fault is the record's own and that is allowed. Throws otherwise. */
  reject(line: number, error: unknown): void {
    const isRecordsFault =
      error instanceof DataError ||
      error instanceof UsageError ||
      hasCode(error, 'LSM_LIMIT') ||
      hasCode(error, 'LSM_INVALID_ARGUMENT');
    if (!isRecordsFault) throw error;
    const fault = new DataError(`line ${line}: ${error.message}`);
    if (!this.options.skipBad) throw fault;
    this.firstFault ??= fault;
    if (++this.skipped <= SHOWN_SKIPS) this.options.warn(`skipped ${fault.message}`);
  }

  /** A file in which every record is bad has been misread as a whole. */
  finish(): void {
    if (this.imported === 0 && this.firstFault) throw this.firstFault;
  }
}
