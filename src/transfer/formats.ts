export const FORMATS = ['jsonl', 'json', 'csv', 'tsv', 'ldb'] as const;
export type Format = (typeof FORMATS)[number];

const OTHER_EXTENSIONS = new Map<string, Format>([
  ['ndjson', 'jsonl'],
  ['tab', 'tsv'],
]);

export function formatOfName(path: string): Format | undefined {
  const extension = /\.(\w+?)(\.gz)?$/i.exec(path)?.[1].toLowerCase() ?? '';
  return FORMATS.find((format) => format === extension) ?? OTHER_EXTENSIONS.get(extension);
}

/** Tells the format from a file's name, and from its start. */
export function detectFormat(path: string, head: string, keyField: string | undefined): Format {
  const lines = head
    .split(/\r\n?|\n/, 50)
    .map((line) => line.trim())
    .filter(Boolean);
  const [first = '', second = ''] = lines;
  const named = formatOfName(path);
  // Each of the two JSON formats is often saved under the other's extension.
  if (named === 'json' && /^\{.*\}$/s.test(first) && second.startsWith('{')) return 'jsonl';
  if (named && !(named === 'jsonl' && first.startsWith('['))) return named;
  if (first.startsWith('[')) return 'json';
  if (first.startsWith('{')) return isJsonLines(lines, keyField) ? 'jsonl' : 'json';
  if (/(^| )==>( |$)|^Keys in range: \d+$/.test(first)) return 'ldb';
  if (lines.some((line) => /[,;\t|]/.test(line)) || keyField !== undefined) return 'csv';
  return 'jsonl';
}

function isJsonLines([first, second]: string[], keyField: string | undefined): boolean {
  if (/^\{\s*"key(_base64)?"\s*:/i.test(first)) return true;
  if (!first.endsWith('}')) return false;
  if (second !== undefined) return second.startsWith('{');
  try {
    const names = Object.keys(JSON.parse(first) as object).map((name) => name.toLowerCase());
    return names.includes((keyField ?? 'key').toLowerCase());
  } catch {
    return false;
  }
}
