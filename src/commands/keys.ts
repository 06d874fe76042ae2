// Commands on single keys, and range deletes.

import { type Data, LsmError, MAX_VALUE_BYTES, prefixRange, Slice } from '../engine/basics.js';
import { UsageError } from '../text/errors.js';
import { escapeBytes } from '../text/escape.js';
import { toggle, valued } from '../flags/flags.js';
import { bytesField } from '../text/json.js';
import { parseDurationMs } from '../flags/units.js';
import { type Context, defineCommand } from '../command-kit/command.js';
import { openInput } from '../command-kit/input.js';
import { missingOperand } from '../command-kit/invocation.js';

const NOT_FOUND_STATUS = 3;

function acknowledge({ out }: Context, isBatched: boolean, detail?: string): void {
  if (isBatched) out.ok('batched, ready to commit', { batched: true });
  else out.ok(detail);
}

export const set = defineCommand({
  name: 'set',
  group: 'Core',
  summary: 'Set a key to a value',
  example: "set greeting 'hello world'",
  operands: ['key', 'value?'],
  usage: '<key> <value>',
  flags: {
    ttl: valued('TIME', 'Expire after this long: 500ms, 30s, 5m, 12h, 7d', parseTtl),
    file: valued('FILE', 'Take the value from a file; - is standard input', String),
  },
  access: 'write',
  isDestructive: true,
  run(context, args) {
    const { key, value, ttl, file } = args;
    if (key === '') throw new UsageError('the key is empty; is it a variable that is not set?');
    if (value === undefined && file === undefined) {
      // In "set k -q", the value has been taken for an option.
      const hasOptions = Object.keys(args).length > 1;
      const hint = hasOptions ? " (a value that starts with a dash goes after '--')" : '';
      throw missingOperand(set, 'value', hint);
    }
    if (value !== undefined && file !== undefined) {
      throw new UsageError('give a value or --file, not both');
    }
    const codec = context.codec();
    const keyData = codec.parse(key);
    const store = (data: Data): void =>
      acknowledge(context, context.session.set(keyData, data, ttl), 'set');
    return file === undefined
      ? store(codec.parse(value ?? ''))
      : readValue(context, file).then(store);
  },
});

export const get = defineCommand({
  name: 'get',
  group: 'Core',
  summary: "Print a key's value",
  example: 'get greeting',
  operands: ['key'],
  flags: { raw: toggle('The exact bytes and no newline; status 3 if the key is missing') },
  access: 'read',
  run({ session, out, codec: codecInForce, setStatus }, { key, raw }) {
    if (raw && out.isJson) throw new UsageError('give --raw or --json, not both');
    const codec = codecInForce();
    const keyData = codec.parse(key);
    const found = session.get(keyData);
    if (typeof found !== 'object') {
      if (raw) return setStatus(NOT_FOUND_STATUS);
      const text = out.style.faint(found ? '(deleted in batch)' : '(not found)');
      return out.data(
        text,
        out.isJson ? { ...bytesField('key', Slice.of(keyData), codec), value: null } : {},
      );
    }
    const { value, expiresAtMs } = found;
    if (out.isJson) return out.entry(codec, Slice.of(keyData), value, expiresAtMs);
    if (!raw && codec.name !== 'utf8') return out.sink.line(codec.show(value));
    if (!raw && out.isTerminal) return out.sink.line(escapeBytes(value.subarray(), true));
    out.sink.buffer.appendSlice(value);
    if (!raw) out.sink.buffer.appendByte(0x0a);
    out.sink.flushIfFull();
  },
});

export const del = defineCommand({
  name: 'del',
  group: 'Core',
  summary: 'Delete a key',
  example: 'del greeting',
  operands: ['key'],
  flags: { weak: toggle('Write a weak tombstone; never batched', 'w') },
  access: 'write',
  isDestructive: true,
  run(context, { key, weak = false }) {
    const { session, out } = context;
    const isBatched = session.delete(context.codec().parse(key), weak);
    if (weak && session.batch) {
      out.warn('Warning: a weak delete is not batched; it was applied at once');
    }
    acknowledge(context, isBatched);
  },
});

export const delRange = defineCommand({
  name: 'del-range',
  group: 'Core',
  summary: 'Delete keys from start up to, not including, end',
  example: 'del-range log:2024 log:2025',
  operands: ['start', 'end'],
  access: 'write',
  isDestructive: true,
  run(context, args) {
    const [start, end] = [args.start, args.end].map(context.codec().parse);
    if (Slice.of(start).compare(Slice.of(end)) >= 0) {
      context.out.warn('Warning: the range is empty, because start is not before end');
    }
    acknowledge(context, context.session.deleteRange(start, end));
  },
});

export const delPrefix = defineCommand({
  name: 'del-prefix',
  group: 'Core',
  summary: 'Delete all keys with a prefix',
  example: 'del-prefix session:',
  operands: ['prefix?'],
  usage: '<prefix>',
  flags: { all: toggle('Allow an empty prefix, which deletes every key') },
  access: 'write',
  isDestructive: true,
  run(context, { prefix, all }) {
    if (prefix === undefined && !all) throw missingOperand(delPrefix, 'prefix');
    const start = Buffer.from(prefix ? context.codec().parse(prefix) : '');
    if (start.length === 0 && !all) {
      throw new UsageError('an empty prefix would delete every key; add --all if you mean that');
    }
    acknowledge(context, context.session.deleteRange(start, prefixRange(start).end));
  },
});

function parseTtl(text: string): number {
  const ttlMs = parseDurationMs(text);
  if (ttlMs > 0) return ttlMs;
  throw new UsageError('expected a time above 0');
}

async function readValue(context: Context, path: string): Promise<Buffer> {
  const source = openInput(context, path);
  const { signal } = context.pacer();
  try {
    const chunks: Buffer[] = [];
    while (Math.max(source.totalBytes ?? 0, source.readBytes) <= MAX_VALUE_BYTES) {
      const chunk = await source.read(signal);
      if (!chunk) return Buffer.concat(chunks);
      chunks.push(chunk);
    }
    throw new LsmError(
      'LSM_LIMIT',
      `${path === '-' ? 'the input' : path} is over the limit of 256 MiB for a value`,
    );
  } finally {
    source.close();
  }
}
