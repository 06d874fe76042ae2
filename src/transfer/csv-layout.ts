import { parse } from 'csv-parse/sync';
import { counted } from '../engine/basics.js';
import { DataError } from '../text/errors.js';
import { shorten } from '../text/escape.js';
import { findField, noKeyField, noSuchField } from './fields.js';
import type { Importer } from './importer.js';
import { MAX_ROW_CELLS, pastLimit } from './limits.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header may lie, below titles and notes. */
const SAMPLE_ROWS = 30;
export const LINE_ENDS = ['\r\n', '\n', '\r'];

export interface CsvLayout {
  delimiter: string;
  /** Whether a cell may be in quotes. */
  hasQuotes: boolean;
  /** How many rows come before the data, empty ones included. */
  skippedRows: number;
  /** A space follows every delimiter, as in `a, b, c`. */
  isSpaced?: boolean;
  /** The header, if there is one. */
  names?: string[];
  keyColumns: number[];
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
export function detectLayout(head: string, { options, keyFields }: Importer): CsvLayout {
  const hasQuotes = !options.noQuotes;
  const declared = /^"?sep=(.)"?(?:\1*)(?:\r|\n|$)/i.exec(head)?.[1];
  const given = options.delimiter ?? declared;
  const usual = options.format === 'tsv' ? ['\t'] : [];
  const samples = (given ? [given] : [...new Set([...usual, ...DELIMITERS])])
    .map((delimiter) => sample(head, delimiter, hasQuotes))
    .sort((a, b) => b.rowsOfWidth - a.rowsOfWidth);
  const firstRow = declared ? 1 : 0;
  if (options.noHeader) {
    const [best, next] = samples;
    const isTie = next?.rowsOfWidth === best.rowsOfWidth && best.rowsOfWidth > 0;
    if (isTie && !usual.includes(best.delimiter)) {
      const [a, b] = [best, next].map(({ delimiter }) => JSON.stringify(delimiter));
      throw new DataError(
        `it is unclear whether ${a} or ${b} parts the cells; name one with --delimiter`,
      );
    }
    return {
      delimiter: best.delimiter,
      hasQuotes,
      skippedRows: firstRow,
      keyColumns: [0],
      valueColumn: 1,
    };
  }

  const valueField = options.value ?? (keyFields ? undefined : 'value');
  const wantedKeys = keyFields ?? ['key'];
  const wanted = [...wantedKeys, ...(valueField === undefined ? [] : [valueField])];
  for (const { delimiter, rows, width } of samples) {
    const hasFields = (row: string[], i: number): boolean =>
      i >= firstRow && wanted.every((field) => findField(row, field) >= 0);
    // A title may happen to be the key's name, but it is not as wide as the table.
    const wide = rows.findIndex((row, i) => hasFields(row, i) && filled(row) >= Math.min(2, width));
    const index = wide >= 0 ? wide : rows.findIndex(hasFields);
    if (index < 0) continue;
    const names = rows[index].map((name) => name.trim());
    const columns = wanted.map((field) => findField(names, field));
    checkUnique(names, valueField === undefined ? names : columns.map((column) => names[column]));
    const above = rows.slice(firstRow, index).filter((row) => !isEmptyRow(row));
    if (above.length > 0) options.warn(describeSkipped(above, delimiter, filled(names)));
    const isSpaced = delimiter !== ' ' && rows.slice(index).every(isSpacedRow);
    if (isSpaced) options.warn('a space follows every delimiter, and is taken as part of it');
    else if (
      rows[index].slice(1).some((name) => name.startsWith(' ')) &&
      rows.slice(index + 1).some(isPartlySpaced)
    ) {
      options.warn('a space follows some delimiters and not others, and is kept as data');
    }
    const keyColumns = columns.slice(0, wantedKeys.length);
    const valueColumn = columns.at(wantedKeys.length);
    return {
      delimiter,
      hasQuotes,
      isSpaced,
      skippedRows: index + 1,
      names,
      keyColumns,
      valueColumn,
    };
  }

  const rows = samples[0].rows.slice(firstRow);
  const tooWide = rows.findIndex((row) => row.length > MAX_ROW_CELLS);
  if (tooWide >= 0) throw pastLimit('cells', firstRow + tooWide + 1);
  const most = Math.max(0, ...rows.map(filled));
  const names = rows.find((row) => filled(row) === most)?.map((name) => name.trim()) ?? [];
  const absent = wanted.find((field) => findField(names, field) < 0);
  if (absent !== undefined && (keyFields || absent === options.value)) {
    throw noSuchField(names, absent);
  }
  throw noKeyField(names, ', or --no-header to take the first two columns');
}

function checkUnique(names: string[], used: string[]): void {
  const [seen, checked] = [new Set<string>(), new Set(used)];
  for (const name of names.filter((name) => name !== '' && checked.has(name))) {
    if (seen.has(name)) throw new DataError(`the header has two fields named "${name}"`);
    seen.add(name);
  }
}

function describeSkipped(rows: string[][], delimiter: string, width: number): string {
  const shown = rows.map((row) => `\n  ${shorten(row.join(delimiter), 70)}`).join('');
  const advice = rows.some((row) => filled(row) >= width)
    ? ' (if there is none, add --no-header)'
    : '';
  return `skipped ${counted(rows.length, 'row')} above the header${advice}:${shown}`;
}

function isPartlySpaced(row: string[]): boolean {
  return row.slice(1).some((cell) => cell.startsWith(' '));
}

function isSpacedRow(row: string[]): boolean {
  return isEmptyRow(row) || (row.length > 1 && row.slice(1).every((cell) => /^( |$)/.test(cell)));
}

function filled(row: string[]): number {
  return row.filter((cell) => cell.trim() !== '').length;
}

function sample(head: string, delimiter: string, hasQuotes: boolean): Sample {
  const rows: string[][] = parse(head, {
    delimiter,
    record_delimiter: LINE_ENDS,
    quote: hasQuotes ? '"' : false,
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
