import type { Importer, RecordReader } from './importer.js';
import { importJsonPair, importJsonRecord } from './json-record.js';
import { parseJson } from './json-text.js';
import { JsonTokens, type Reading } from './json-tokens.js';

/** Streams an array of records, an object of pairs, or an object that wraps an array of records. */
export class JsonReader implements RecordReader {
  private readonly tokens = new JsonTokens();
  private readonly reading = this.document();

  constructor(private readonly importer: Importer) {}

  push(chunk: Buffer, isLast: boolean): void {
    this.tokens.feed(chunk, isLast);
    this.reading.next();
  }

  private *document(): Reading<void> {
    const { tokens } = this;
    if ((yield* tokens.expect('[', '{')) === '[') yield* this.records();
    else yield* this.members();
    if ((yield* tokens.peek()) !== '') {
      throw tokens.fault(
        'more follows the end of the JSON; if each line is a record, add --format jsonl',
      );
    }
  }

  /** The rest of an array. */
  private *records(): Reading<void> {
    const { tokens, importer } = this;
    if ((yield* tokens.peek()) === ']') return void (yield* tokens.expect(']'));
    do yield* this.take((text) => importJsonRecord(importer, text));
    while ((yield* tokens.expect(',', ']')) === ',');
  }

  /** The rest of the outermost object. */
  private *members(): Reading<void> {
    const { tokens, importer } = this;
    const { key: keyField, pairs } = importer.options;
    const names: string[] = [];
    let wrapper: string | undefined;
    let isOver = (yield* tokens.peek()) === '}' && (yield* tokens.expect('}')) === '}';
    for (let isFirst = true; !isOver; isFirst = false) {
      const name = yield* this.name();
      if (names.length < 20) names.push(name);
      const isArray = (yield* tokens.peek()) === '[' && (yield* tokens.expect('[')) === '[';
      const holdsRecords =
        isArray && !pairs && (keyField !== undefined || isFirst) && (yield* tokens.peek()) === '{';
      if (wrapper !== undefined && (holdsRecords || keyField === undefined)) {
        throw tokens.fault(
          `it is unclear where the records are: "${name}" follows those in "${wrapper}"; --pairs makes each field one key`,
        );
      }
      if (holdsRecords) {
        wrapper = name;
        importer.options.warn(`taking the records in "${name}" (--pairs makes each field one key)`);
        yield* this.records();
      } else {
        yield* this.take(
          (text) =>
            keyField === undefined ? importJsonPair(importer, name, text) : parseJson(text),
          isArray,
        );
      }
      isOver = (yield* tokens.expect(',', '}')) === '}';
    }
    if (keyField !== undefined && wrapper === undefined) {
      throw tokens.fault(
        `--key needs an array of records, and none of these fields holds one: ${names.join(', ')}`,
      );
    }
  }

  private *name(): Reading<string> {
    const { tokens } = this;
    if ((yield* tokens.peek()) !== '"') yield* tokens.expect('"');
    const text = yield* tokens.value();
    yield* tokens.expect(':');
    try {
      return parseJson(text) as string;
    } catch {
      throw tokens.fault("not valid JSON: a field's name is no string");
    }
  }

  private *take(use: (text: string) => void, opened = false): Reading<void> {
    yield* this.tokens.peek();
    const { line } = this.tokens;
    const text = yield* this.tokens.value(opened);
    try {
      use(text);
    } catch (error) {
      this.importer.reject(line, error);
    }
  }
}
