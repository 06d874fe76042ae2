import { type CsvError, Parser } from 'csv-parse';
import { counted } from '../engine/basics.js';
import { DataError } from '../text/errors.js';
import { shorten } from '../text/escape.js';
import { type CsvLayout, detectLayout, isEmptyRow, LINE_ENDS } from './csv-layout.js';
import { RowGate } from './csv-row-gate.js';
import type { Importer, RecordReader } from './importer.js';
import { pastLimit } from './limits.js';

const NO_QUOTES_HINT = 'if quotes are plain text in this file, add --no-quotes';
const NEEDLESSLY_QUOTED = /(?:^|[\t|])("[^"\t|\r\n]+")(?=$|[\t|])/m;

export class CsvReader implements RecordReader {
  private started: { parser: Parser; gate: RowGate; layout: CsvLayout } | undefined;
  /** Where the next row starts. */
  private line = 1;
  private rows = 0;
  /** The file's own line end. In a cell it stands for a newline. */
  private lineEnd = '\n';
  /** Programs that part cells with tabs or bars often quote nothing, as sqlite3 and psql do. */
  private mayQuotesBeText = false;

  constructor(private readonly importer: Importer) {}

  async push(chunk: Buffer, isLast: boolean): Promise<void> {
    if (!this.started && isLast && chunk.toString().trim() === '') return;
    const { parser, gate, layout } = (this.started ??= this.start(chunk.toString()));
    if (this.mayQuotesBeText && chunk.includes('"')) this.reviewQuotes(chunk.toString());
    let failure: unknown;
    const drain = (): void => {
      for (let row; (row = parser.read());) this.take(row, layout);
    };
    for (const piece of gate.admit(chunk, isLast)) {
      failure ??= await new Promise((resolve) => parser.write(piece, resolve));
      drain();
    }
    if (isLast || gate.passed) {
      failure ??= await new Promise((resolve) => parser.end(resolve));
      drain();
    }
    if (failure) throw new DataError(`line ${this.line}: ${describe(failure as CsvError)}`);
    if (gate.passed) throw pastLimit(gate.passed, this.line);
  }

  private start(head: string): { parser: Parser; gate: RowGate; layout: CsvLayout } {
    const { importer } = this;
    const layout = detectLayout(head, importer);
    const { delimiter, hasQuotes, names } = layout;
    this.lineEnd = /\r\n?|\n/.exec(head)?.[0] ?? '\n';
    this.mayQuotesBeText =
      hasQuotes && '\t|'.includes(delimiter) && !(names && head.trimStart().startsWith('"'));
    importer.detected.delimiter = delimiter;
    if (names) importer.detected.fields = names;
    const parser = new Parser({
      delimiter: layout.isSpaced ? [`${delimiter} `, delimiter] : delimiter,
      record_delimiter: LINE_ENDS,
      quote: hasQuotes ? '"' : false,
      relax_column_count: true,
      // A quote in the middle of a cell is text, as in 5" disk or {"a":1}.
      relax_quotes: true,
      // A chunk's rows are read after its write has ended, so that must not wait for a reader.
      ...{ readableHighWaterMark: Number.MAX_SAFE_INTEGER },
    });
    const gate = new RowGate(layout, importer.options.codec.name === 'utf8' ? 1 : 2);
    return { parser: parser.on('error', () => {}), gate, layout };
  }

  private reviewQuotes(text: string): void {
    const cell = NEEDLESSLY_QUOTED.exec(text)?.[1];
    if (cell === undefined) return;
    this.importer.warnOnce(
      'quotes',
      `cells such as ${shorten(cell)} lose their quotes; ${NO_QUOTES_HINT}`,
    );
  }

  private take(row: string[], layout: CsvLayout): void {
    const { line } = this;
    this.line++;
    const cells = row.map((cell) =>
      cell.includes('\n') || cell.includes('\r') ? this.multiline(cell) : cell,
    );
    if (this.rows++ < layout.skippedRows || isEmptyRow(cells)) return;
    try {
      if (this.line > line + 1) this.reviewLines(cells, line, layout);
      this.importRow(cells, layout);
    } catch (error) {
      this.importer.reject(line, error);
    }
  }

  private multiline(cell: string): string {
    this.line += cell.match(/\r\n?|\n/g)?.length ?? 0;
    return cell.replaceAll(this.lineEnd, '\n');
  }

  /** A row of several lines may be several rows with a stray quote. */
  private reviewLines(row: string[], line: number, { delimiter, names }: CsvLayout): void {
    // The parser keeps the opening quote of a cell whose closing one is not at its end.
    if (row.some((cell) => /^"[^"]*[\r\n][^"]*"[^"\r\n]/.test(cell))) {
      throw new DataError(
        `a quote is not closed on this line, and would swallow the next ones; ${NO_QUOTES_HINT}`,
      );
    }
    if (!this.mayQuotesBeText) return;
    const lines = row.join(delimiter).split('\n', 100);
    if (lines.every((text) => text.split(delimiter, 1000).length >= (names?.length ?? 2))) {
      this.importer.warnOnce(
        'rows',
        `lines ${line} to ${this.line - 1} look like rows, and quotes join them into one; ${NO_QUOTES_HINT}`,
      );
    }
  }

  private importRow(row: string[], layout: CsvLayout): void {
    const { importer } = this;
    const { names, keyColumns, valueColumn } = layout;
    // Spreadsheets pad rows, and headers, with empty cells.
    const needed = names ? names.findLastIndex(Boolean) + 1 : 2;
    if (row.length < needed || (names && !isEmptyRow(row.slice(names.length)))) {
      throw new DataError(
        `the row has ${counted(row.length, 'cell')}, and ${names ? 'the header has' : 'a pair needs'} ${needed}`,
      );
    }
    const key = importer.makeKey(keyColumns.map((column) => row[column]));
    if (key.length === 0) throw new DataError('the key is empty');
    importer.put(
      key,
      valueColumn === undefined
        ? toJsonObject(names ?? [], row)
        : importer.decode(row[valueColumn]),
    );
    if (row.length <= 2 || valueColumn === undefined || importer.options.value !== undefined) {
      return;
    }
    for (const [i, cell] of row.entries()) {
      if (cell !== '' && i !== valueColumn && i !== keyColumns[0]) {
        importer.leaveOut(names?.[i] || `column ${i + 1}`);
      }
    }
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
  return error.code === 'CSV_QUOTE_NOT_CLOSED'
    ? `a quote is never closed, so the file may be cut off; ${NO_QUOTES_HINT}`
    : error.message;
}
