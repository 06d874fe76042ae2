import { type CsvError, Parser } from 'csv-parse';
import { counted } from '../engine/basics.js';
import { DataError } from '../text/errors.js';
import { type CsvLayout, detectLayout, isEmptyRow, LINE_ENDS } from './csv-layout.js';
import { type Importer, MAX_RECORD_BYTES, RECORD_TOO_LONG, type RecordReader } from './importer.js';

export class CsvReader implements RecordReader {
  private started: { parser: Parser; layout: CsvLayout } | undefined;
  /** Where the next row starts. */
  private line = 1;
  private rows = 0;
  /** The file's own line end. In a cell it stands for a newline. */
  private lineEnd = '\n';

  constructor(private readonly importer: Importer) {}

  async push(chunk: Buffer, isLast: boolean): Promise<void> {
    if (!this.started && isLast && chunk.toString().trim() === '') return;
    const { parser, layout } = (this.started ??= this.start(chunk.toString()));
    let failure = await new Promise((resolve) => parser.write(chunk, resolve));
    for (let row; (row = parser.read());) this.take(row, layout);
    if (isLast) failure ??= await new Promise((resolve) => parser.end(resolve));
    for (let row; isLast && (row = parser.read());) this.take(row, layout);
    if (failure) throw new DataError(`line ${this.line}: ${describe(failure as CsvError)}`);
  }

  private start(head: string): { parser: Parser; layout: CsvLayout } {
    const layout = detectLayout(head, this.importer.options);
    this.lineEnd = /\r\n?|\n/.exec(head)?.[0] ?? '\n';
    const options = {
      delimiter: layout.isSpaced ? [`${layout.delimiter} `, layout.delimiter] : layout.delimiter,
      record_delimiter: LINE_ENDS,
      relax_column_count: true,
      // A quote in the middle of a cell is text, as in 5" disk or {"a":1}.
      relax_quotes: true,
      max_record_size: MAX_RECORD_BYTES,
      // A chunk's rows are read after its write has ended, so that must not wait for a reader.
      readableHighWaterMark: Number.MAX_SAFE_INTEGER,
    };
    return { parser: new Parser(options).on('error', () => {}), layout };
  }

  private take(row: string[], layout: CsvLayout): void {
    const { line } = this;
    this.line++;
    const cells = row.map((cell) =>
      cell.includes('\n') || cell.includes('\r') ? this.multiline(cell) : cell,
    );
    if (this.rows++ < layout.skippedRows || isEmptyRow(cells)) return;
    try {
      // The parser keeps the opening quote of a cell whose closing one is not at its end.
      if (this.line > line + 1 && row.some((cell) => /^"[^"]*[\r\n][^"]*"[^"\r\n]/.test(cell))) {
        throw new DataError('a quote is not closed on this line, and would swallow the next ones');
      }
      this.importRow(cells, layout);
    } catch (error) {
      this.importer.reject(line, error);
    }
  }

  private multiline(cell: string): string {
    this.line += cell.match(/\r\n?|\n/g)?.length ?? 0;
    return cell.replaceAll(this.lineEnd, '\n');
  }

  private importRow(row: string[], { names, keyColumn, valueColumn }: CsvLayout): void {
    const { importer } = this;
    // Spreadsheets pad rows, and headers, with empty cells.
    const needed = names ? names.findLastIndex(Boolean) + 1 : 2;
    if (row.length < needed || (names && !isEmptyRow(row.slice(names.length)))) {
      throw new DataError(
        `the row has ${counted(row.length, 'cell')}, and ${names ? 'the header has' : 'a pair needs'} ${needed}`,
      );
    }
    if (row[keyColumn] === '') throw new DataError('the key is empty');
    const value =
      valueColumn === undefined
        ? toJsonObject(names ?? [], row)
        : importer.decode(row[valueColumn]);
    importer.put(importer.decode(row[keyColumn]), value);
  }
}

/** Built as text, because an object would reorder fields whose names are numbers. */
function toJsonObject(names: string[], row: string[]): string {
  const members = names.flatMap((name, i) =>
    name === '' && !row[i]
      ? []
      : `${JSON.stringify(name || `column ${i + 1}`)}:${JSON.stringify(row[i])}`,
  );
  return `{${members.join(',')}}`;
}

function describe(error: CsvError): string {
  if (error.code === 'CSV_QUOTE_NOT_CLOSED') {
    return 'a quote is never closed; the file may be cut off';
  }
  return error.code === 'CSV_MAX_RECORD_SIZE' ? RECORD_TOO_LONG : error.message;
}
