import { dirname, resolve } from 'node:path';
import { counted } from '../engine/basics.js';
import { Ingestion, treeStats } from '../engine/index.js';
import { BatchStateError } from '../session/session.js';
import { parseCharset } from '../text/decoder.js';
import { DataError, UsageError } from '../text/errors.js';
import { escapeText } from '../text/escape.js';
import { toggle, valued } from '../flags/flags.js';
import { expandHome } from '../flags/home.js';
import { parseChoice } from '../flags/units.js';
import { formatOfName, FORMATS } from '../transfer/formats.js';
import { type Context, defineCommand, warnOfBatch } from '../command-kit/command.js';
import { openInput } from '../command-kit/input.js';
import { awaitCompaction } from './maintenance.js';
import { withPrefix } from './scans.js';

const FORMAT = {
  ...valued(
    'FORMAT',
    `${FORMATS.join(', ')}; by default, as the file suggests`,
    parseChoice(FORMATS),
  ),
  choices: FORMATS,
};

export const importCommand = defineCommand({
  name: 'import',
  group: 'Import and export',
  summary: 'Load a file, all of it or nothing',
  example: 'import people.csv --key email',
  operands: ['file'],
  flags: {
    format: FORMAT,
    prefix: valued('PREFIX', 'Put this before every key', String),
    key: valued('FIELD', 'The field that is the key', String),
    value: valued(
      'FIELD',
      'The field that is the value; by default, the whole record as JSON',
      String,
    ),
    noHeader: toggle('CSV, TSV: the first two columns are key and value'),
    pairs: toggle('JSON: each field of the object is a key, whatever it holds'),
    plain: toggle('ldb: the text is not hex, even if it looks so'),
    skipBad: toggle('Skip bad records, and count them'),
    charset: valued('NAME', "The file's character set, if not UTF-8 or UTF-16", parseCharset),
  },
  access: 'write',
  tidiesUp: true,
  async run(context, { file, prefix, ...flags }) {
    const { session, out } = context;
    if (session.batch) {
      throw new BatchStateError('an import cannot be part of a batch; commit or roll back first');
    }
    if (flags.key !== undefined && (flags.noHeader || flags.pairs)) {
      throw new UsageError(`--key cannot go with ${flags.pairs ? '--pairs' : '--no-header'}`);
    }
    const { readRecords } = await import('../transfer/import.js');
    const options = {
      ...flags,
      codec: context.codec(),
      prefix: withPrefix(context, prefix).start,
      warn: (message: string) => out.warn(`Warning: ${message}`),
    };
    const source = openInput(context, file);
    const pacer = context.pacer('importing');
    let ingestion: Ingestion | undefined;
    try {
      const into = (ingestion = new Ingestion(session.engine));
      const { imported, skipped } = await readRecords(
        source,
        pacer.signal,
        options,
        (key, value, expiresAtMs) => into.put(key, value, expiresAtMs),
        (records) =>
          pacer.pause(
            source.totalBytes && source.readBytes / source.totalBytes,
            `${records.toLocaleString('en-US')} records`,
          ),
      );
      await pacer.pause();
      into.commit();
      pacer.end();
      await settle(context);
      out.ok(
        `${counted(imported, 'record')} imported${skipped > 0 ? `, ${skipped} skipped` : ''}`,
        {
          imported,
          skipped,
        },
      );
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError(
        `${file === '-' ? 'standard input' : file}: ${error.message}. Nothing was imported`,
      );
    } finally {
      ingestion?.abort();
      source.close();
    }
  },
});

export const exportCommand = defineCommand({
  name: 'export',
  group: 'Import and export',
  summary: 'Write every entry to a file, or to stdout',
  example: 'export backup.jsonl.gz',
  operands: ['file?'],
  flags: {
    format: FORMAT,
    prefix: valued('PREFIX', 'Only the keys with this prefix', String),
    plain: toggle('ldb: plain text, not hex'),
    noFormulaGuard: toggle("CSV, TSV: no leading ' on cells that look like formulas"),
  },
  access: 'read',
  tidiesUp: true,
  async run(context, { file = '-', prefix, format = formatOfName(file) ?? 'jsonl', ...flags }) {
    const { session, out } = context;
    const path = expandHome(file);
    if (file !== '-' && dirname(resolve(path)) === resolve(session.path)) {
      throw new UsageError("the file would lie among the tree's own; name one outside its folder");
    }
    if (file === '-' && out.isJson && format !== 'jsonl') {
      throw new UsageError(`--json cannot go with ${format} on stdout; name a file`);
    }
    const codec = context.codec();
    const range = withPrefix(context, prefix);
    warnOfBatch(context, 'export');
    if (codec.name === 'int32' && format !== 'ldb' && !context.askedCodec) {
      out.note(
        'Note: keys and values are written as integers; a new tree takes them with --encoding int32',
      );
    }
    const { newEntryWriter } = await import('../transfer/entry-writers.js');
    const { ExportFile } = await import('../transfer/export-file.js');
    const expected = prefix ? undefined : treeStats(session.engine).entries;
    const target = file === '-' ? undefined : new ExportFile(path);
    const sink = target?.sink ?? out.rawSink();
    try {
      const warn = (message: string): void => out.warn(`Warning: ${message}`);
      const writer = await newEntryWriter(sink.buffer, { ...flags, format, codec, warn });
      const pacer = context.pacer(target || !out.isTerminal ? 'exporting' : undefined);
      const exported = await pacer.walk(
        session.engine.scan(range),
        Infinity,
        (scanner) => {
          writer.add(scanner.entry.key, scanner.value(), scanner.entry.expiresAtMs());
          sink.flushIfFull();
        },
        expected,
      );
      writer.finish(exported);
      if (!target) return sink.flush();
      target.commit();
      out.ok(`${counted(exported, 'record')} exported to ${escapeText(file)}`, { exported });
    } finally {
      target?.close();
    }
  },
});

/** Merges the imported tables. The import is whole already, so Ctrl-C only ends the wait. */
function settle(context: Context): Promise<void> {
  return awaitCompaction(context, context.session.engine.settleAsync(context.pacer().signal));
}
