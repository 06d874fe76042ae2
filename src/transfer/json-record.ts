import type { Data } from '../engine/basics.js';
import { parseBase64 } from '../text/codec.js';
import { DataError } from '../text/errors.js';
import { findField, noKeyField, noSuchField } from './fields.js';
import type { Importer } from './importer.js';
import { compactJson, memberText, parseJson } from './json-text.js';

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Imports one JSON object, given as text. */
export function importJsonRecord(importer: Importer, text: string): void {
  const record = new JsonRecord(importer, text);
  const { keyFields, options } = importer;
  if (keyFields) {
    const key = importer.makeKey(keyFields.map((field) => record.need(field, true)));
    const field = options.value;
    return importer.put(
      key,
      field === undefined ? compactJson(text) : importer.decode(record.need(field, false)),
    );
  }
  const key = record.own('key');
  if (key === undefined) throw noKeyField(record.names);
  const value =
    options.value === undefined
      ? record.own('value')
      : importer.decode(record.need(options.value, false));
  if (value === undefined) {
    throw new DataError(
      `${noSuchField(record.names, 'value').message}; add --value FIELD, or --key key to keep whole records`,
    );
  }
  importer.put(key, value, record.expiresAtMs());
  if (options.value === undefined && record.names.length > 2) record.reportUnused();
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
  private readonly fields: Fields;

  constructor(
    private readonly importer: Importer,
    private readonly text: string,
  ) {
    const parsed = parseJson(text);
    if (!isObject(parsed)) {
      throw new DataError('a record must be a JSON object, such as {"key":"a","value":"1"}');
    }
    this.fields = parsed;
    this.names = Object.keys(parsed);
  }

  /** The key or the value of an entry as an export writes it. */
  own(field: 'key' | 'value'): Data | undefined {
    const text = this.find(field, field === 'key');
    if (text !== undefined) return this.importer.decode(text);
    const base64 = this.fields[`${field}_base64`];
    return typeof base64 === 'string' ? parseBase64(base64) : undefined;
  }

  need(field: string, isKey: boolean): string {
    const text = this.find(field, isKey);
    if (text === undefined) throw noSuchField(namesNear(this.fields, field), field);
    return text;
  }

  expiresAtMs(): number | undefined {
    const time = this.fields.expires_at;
    if (time === undefined || time === null) return undefined;
    const isIso = typeof time === 'string' && /^[+\d]+-\d\d-\d\dT[\d:.]+(Z|[-+][\d:]+)$/.test(time);
    if (isIso && !Number.isNaN(Date.parse(time))) return Math.max(0, Date.parse(time));
    throw new DataError('expires_at is not a time such as 2030-01-31T12:00:00Z');
  }

  reportUnused(): void {
    const { names } = this;
    const used = ['key', 'value'].map(
      (field) => names[findField(names, field)] ?? `${field}_base64`,
    );
    for (const name of names) {
      if (name !== 'expires_at' && !used.includes(name)) this.importer.leaveOut(name);
    }
  }

  /** A string stands for its content, and anything else for its JSON. */
  private find(field: string, isKey: boolean): string | undefined {
    const path = pathTo(this.fields, field);
    if (!path) return undefined;
    const value = path.reduce<unknown>((inner, name) => (inner as Fields)[name], this.fields);
    if (typeof value === 'string') return value;
    if (isKey && typeof value !== 'number') {
      throw new DataError(`the key "${field}" is neither a string nor a number`);
    }
    return path.reduce(memberText, compactJson(this.text));
  }
}

/** The names that lead to a field. Dots reach inside, unless a field has exactly that name. */
function pathTo(fields: Fields, wanted: string): string[] | undefined {
  const names = Object.keys(fields);
  const whole = findField(names, wanted);
  if (whole >= 0) return [names[whole]];
  for (let dot = wanted.indexOf('.'); dot >= 0; dot = wanted.indexOf('.', dot + 1)) {
    const name = names[findField(names, wanted.slice(0, dot))];
    const inner = name === undefined ? undefined : fields[name];
    const rest = isObject(inner) && pathTo(inner, wanted.slice(dot + 1));
    if (rest) return [name, ...rest];
  }
  return undefined;
}

/** A record's fields, with the insides of those on the way to `wanted`. */
function namesNear(fields: Fields, wanted: string): string[] {
  return Object.entries(fields).flatMap(([name, inner]) =>
    isObject(inner) && wanted.startsWith(`${name}.`)
      ? namesNear(inner, wanted.slice(name.length + 1)).map((rest) => `${name}.${rest}`)
      : name,
  );
}
