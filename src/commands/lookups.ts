// Commands that read one key.

import { Slice } from '../engine/basics.js';
import { UsageError } from '../text/errors.js';
import { escapeBytes, escapeText } from '../text/escape.js';
import { hexDump } from '../text/hex-dump.js';
import { bytesField, expiryField } from '../text/json.js';
import { indentJson, isJson } from '../text/pretty-json.js';
import { toggle } from '../flags/flags.js';
import { showTimeLeft } from '../flags/units.js';
import { type Context, defineCommand, UNMET_STATUS } from '../command-kit/command.js';
import { isBinary } from '../command-kit/screen.js';

export const get = defineCommand({
  name: 'get',
  group: 'Core',
  summary: "Print a key's value",
  example: 'get greeting',
  operands: ['key'],
  flags: {
    raw: toggle('The exact bytes and no newline; status 3 if the key is missing'),
    pretty: toggle('Indent JSON, and show bytes that are not text as a hex dump'),
  },
  access: 'read',
  run(context, { key, raw, pretty }) {
    const { session, out } = context;
    if (raw && out.isJson) throw new UsageError('give --raw or --json, not both');
    if (raw && pretty) throw new UsageError('give --raw or --pretty, not both');
    const codec = context.codec();
    const keyData = codec.keys.parse(key);
    const found = session.get(keyData);
    if (typeof found !== 'object') {
      if (codec.name === 'utf8' && key.includes('\\x')) {
        out.note('Note: \\x is plain text here; to type bytes as \\xNN, add --encoding escaped');
      }
      if (raw) return context.setStatus(UNMET_STATUS);
      return out.data(
        out.style.faint(found ? '(deleted in batch)' : '(not found)'),
        out.isJson ? { ...bytesField('key', Slice.of(keyData), codec.keys), value: null } : {},
      );
    }
    const { value, expiresAtMs } = found;
    if (out.isJson) return out.entry(codec, Slice.of(keyData), value, expiresAtMs);
    const lines = pretty && prettyLines(context, value);
    if (lines) return printLines(context, lines);
    if (!raw && !pretty && codec.name !== 'utf8') return out.sink.line(codec.show(value));
    if (!raw && out.isTerminal) return out.sink.line(escapeBytes(value.subarray(), true));
    out.sink.buffer.appendSlice(value);
    if (!raw) out.sink.buffer.appendByte(0x0a);
    out.sink.flushIfFull();
  },
});

export const exists = defineCommand({
  name: 'exists',
  group: 'Core',
  summary: 'Say whether a key is there; status 3 if not',
  example: 'exists greeting',
  operands: ['key'],
  access: 'read',
  run({ session, out, codec, setStatus }, { key }) {
    const keyData = codec().keys.parse(key);
    const isThere = session.expiryOf(keyData) !== undefined;
    out.data(`${isThere}`, {
      ...bytesField('key', Slice.of(keyData), codec().keys),
      exists: isThere,
    });
    if (!isThere) setStatus(UNMET_STATUS);
  },
});

export const ttl = defineCommand({
  name: 'ttl',
  group: 'Core',
  summary: 'Show how long a key has left to live',
  example: 'ttl session:42',
  operands: ['key'],
  access: 'read',
  run(context, { key }) {
    const { session, out, codec } = context;
    const keyData = codec().keys.parse(key);
    const found = session.expiryOf(keyData);
    const expiresAtMs = found === Infinity ? undefined : found;
    const ttlMs =
      expiresAtMs === undefined
        ? null
        : Math.max(0, Math.ceil(expiresAtMs - session.engine.nowMs()));
    const expiry = expiryField(expiresAtMs);
    const text =
      ttlMs !== null
        ? `${showTimeLeft(ttlMs)} ${out.style.faint(`(until ${expiry.expires_at})`)}`
        : out.style.faint(found === undefined ? '(not found)' : '(no expiry)');
    out.data(text, {
      ...bytesField('key', Slice.of(keyData), codec().keys),
      exists: found !== undefined,
      ttl_ms: ttlMs,
      ...expiry,
    });
  },
});

/** Nothing for plain text, which is at its best as it is. */
function prettyLines({ out }: Context, value: Slice): Iterable<string> | undefined {
  if (isBinary(value)) return hexDump(value.copy());
  const text = value.text();
  if (!isJson(text)) return undefined;
  const { key, good, caution } = out.style;
  const safe = out.isTerminal ? escapeText : (token: string): string => token;
  return indentJson(text, {
    name: (token) => key(safe(token)),
    string: (token) => good(safe(token)),
    literal: caution,
  });
}

async function printLines(context: Context, lines: Iterable<string>): Promise<void> {
  const pacer = context.pacer();
  for (const line of lines) {
    context.out.sink.line(line);
    if (pacer.isDue()) await pacer.pause();
  }
}
