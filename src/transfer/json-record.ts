import type { Data } from '../engine/basics.js';
import { parseBase64 } from '../text/codec.js';
import { DataError } from '../text/errors.js';
import { findField, noKeyField, noSuchField } from './fields.js';
import type { Importer } from './importer.js';
import { compactJson, memberText, parseJson } from './json-text.js';

/** Imports one JSON object, given as text. */
export function importJsonRecord(importer: Importer, text: string): void {
  const record = new JsonRecord(importer, text);
  const { key: keyField, value: valueField } = importer.options;
  const key = record.data(keyField ?? 'key', keyField === undefined, true);
  if (key === undefined) throw noKeyField(record.names, keyField);
  if (keyField !== undefined && valueField === undefined) {
    return importer.put(key, compactJson(text));
  }
  const value = record.data(valueField ?? 'value', valueField === undefined, false);
  if (value === undefined && valueField !== undefined) throw noSuchField(record.names, valueField);
  if (value === undefined) {
    throw new DataError(
      `${noSuchField(record.names, 'value').message}; add --value FIELD, or --key key to keep whole records`,
    );
  }
  importer.put(key, value, keyField === undefined ? record.expiresAtMs() : undefined);
}

/** Imports one member of an object of pairs, given as the texts of its name and its value. */
export function importJsonPair(importer: Importer, name: string, text: string): void {
  const value = parseJson(text);
  importer.put(
    importer.decode(name),
    importer.decode(typeof value === 'string' ? value : compactJson(text)),
  );
}

class JsonRecord {
  readonly names: string[];
  private readonly fields: Record<string, unknown>;

  constructor(
    private readonly importer: Importer,
    private readonly text: string,
  ) {
    const parsed = parseJson(text);
    if (typeof parsed !== 'object' || parsed === null || Array.isArray(parsed)) {
      throw new DataError('a record must be a JSON object, such as {"key":"a","value":"1"}');
    }
    this.fields = parsed as Record<string, unknown>;
    this.names = Object.keys(parsed);
  }

  /** A string stands for its content, and anything else for its JSON. */
  data(field: string, mayBeBase64: boolean, isKey: boolean): Data | undefined {
    const index = findField(this.names, field);
    if (index < 0) {
      const base64 = mayBeBase64 ? this.fields[`${field}_base64`] : undefined;
      return typeof base64 === 'string' ? parseBase64(base64) : undefined;
    }
    const value = this.fields[this.names[index]];
    if (typeof value === 'string') return this.importer.decode(value);
    if (isKey && typeof value !== 'number') {
      throw new DataError(`the key "${field}" is neither a string nor a number`);
    }
    return this.importer.decode(memberText(compactJson(this.text), this.names[index]));
  }

  expiresAtMs(): number | undefined {
    const time = this.fields.expires_at;
    if (time === undefined || time === null) return undefined;
    const isIso = typeof time === 'string' && /^[+\d]+-\d\d-\d\dT[\d:.]+(Z|[-+][\d:]+)$/.test(time);
    if (isIso && !Number.isNaN(Date.parse(time))) return Math.max(0, Date.parse(time));
    throw new DataError('expires_at is not a time such as 2030-01-31T12:00:00Z');
  }
}
