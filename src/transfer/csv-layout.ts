import { parse } from 'csv-parse/sync';
import { DataError } from '../text/errors.js';
import { findField, noKeyField, noSuchField } from './fields.js';
import type { ImportOptions } from './importer.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header may lie, below titles and notes. */
const SAMPLE_ROWS = 30;
export const LINE_ENDS = ['\r\n', '\n', '\r'];

export interface CsvLayout {
  delimiter: string;
  /** How many rows come before the data, empty ones included. */
  skippedRows: number;
  /** A space follows every delimiter, as in `a, b, c`. */
  isSpaced?: boolean;
  /** The header, if there is one. */
  names?: string[];
  keyColumn: number;
  /** Without it, the value is the whole row. */
  valueColumn?: number;
}

interface Sample {
  delimiter: string;
  rows: string[][];
  /** The commonest number of cells above one, and how many rows have it. */
  width: number;
  rowsOfWidth: number;
}

export function isEmptyRow(row: string[]): boolean {
  return row.every((cell) => cell.trim() === '');
}

/** Works out from a file's start how its cells are parted, and where its header is. */
export function detectLayout(head: string, options: ImportOptions): CsvLayout {
  const declared = /^"?sep=(.)"?(?:\1*)(?:\r|\n|$)/i.exec(head)?.[1];
  const usual = options.format === 'tsv' ? ['\t'] : [];
  const samples = (declared ? [declared] : [...new Set([...usual, ...DELIMITERS])])
    .map((delimiter) => sample(head, delimiter))
    .sort((a, b) => b.rowsOfWidth - a.rowsOfWidth);
  const firstRow = declared ? 1 : 0;
  if (options.noHeader) {
    const [best, next] = samples;
    const isTie = next?.rowsOfWidth === best.rowsOfWidth && best.rowsOfWidth > 0;
    if (isTie && !usual.includes(best.delimiter)) {
      const [a, b] = [best, next].map(({ delimiter }) => JSON.stringify(delimiter));
      throw new DataError(
        `it is unclear whether ${a} or ${b} parts the cells; add a first line such as sep=${best.delimiter}`,
      );
    }
    return { delimiter: best.delimiter, skippedRows: firstRow, keyColumn: 0, valueColumn: 1 };
  }

  const valueField = options.value ?? (options.key === undefined ? 'value' : undefined);
  const wanted = [options.key ?? 'key', ...(valueField === undefined ? [] : [valueField])];
  for (const { delimiter, rows, width } of samples) {
    const hasFields = (row: string[], i: number): boolean =>
      i >= firstRow && wanted.every((field) => findField(row, field) >= 0);
    // A title may happen to be the key's name, but it is not as wide as the table.
    const wide = rows.findIndex((row, i) => hasFields(row, i) && filled(row) >= Math.min(2, width));
    const index = wide >= 0 ? wide : rows.findIndex(hasFields);
    if (index < 0) continue;
    const names = rows[index].map((name) => name.trim());
    const [keyColumn, valueColumn] = wanted.map((field) => findField(names, field));
    const used =
      valueField === undefined ? names : wanted.map((field) => names[findField(names, field)]);
    const twice = used.find(
      (name) => name !== '' && names.indexOf(name) !== names.lastIndexOf(name),
    );
    if (twice) throw new DataError(`the header has two fields named "${twice}"`);
    const isSpaced = rows
      .slice(index)
      .every(
        (row) =>
          isEmptyRow(row) || (row.length > 1 && row.slice(1).every((cell) => /^( |$)/.test(cell))),
      );
    if (isSpaced) options.warn('a space follows every delimiter, and is taken as part of it');
    return { delimiter, isSpaced, skippedRows: index + 1, names, keyColumn, valueColumn };
  }

  const rows = samples[0].rows.slice(firstRow);
  const most = Math.max(0, ...rows.map(filled));
  const names = rows.find((row) => filled(row) === most)?.map((name) => name.trim()) ?? [];
  if (options.value !== undefined && findField(names, wanted[0]) >= 0) {
    throw noSuchField(names, options.value);
  }
  throw noKeyField(names, options.key, ', or --no-header to take the first two columns');
}

function filled(row: string[]): number {
  return row.filter((cell) => cell.trim() !== '').length;
}

function sample(head: string, delimiter: string): Sample {
  const rows: string[][] = parse(head, {
    delimiter,
    record_delimiter: LINE_ENDS,
    relax_quotes: true,
    relax_column_count: true,
    skip_records_with_error: true,
    to: SAMPLE_ROWS,
  });
  const widths = rows.map((row) => row.length).filter((width) => width > 1);
  const countOf = (width: number): number => widths.filter((other) => other === width).length;
  const width = widths.reduce((best, other) => (countOf(other) > countOf(best) ? other : best), 1);
  return { delimiter, rows, width, rowsOfWidth: countOf(width) };
}
