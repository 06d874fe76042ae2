// Commands that write single keys, and range deletes.

import { type Data, LsmError, MAX_VALUE_BYTES, prefixRange, Slice } from '../engine/basics.js';
import type { Change } from '../session/session.js';
import type { Codec } from '../text/codec.js';
import { UsageError } from '../text/errors.js';
import { toggle, valued } from '../flags/flags.js';
import { parseDurationMs } from '../flags/units.js';
import { type Context, defineCommand, UNMET_STATUS } from '../command-kit/command.js';
import { openInput } from '../command-kit/input.js';
import { missingOperand } from '../command-kit/invocation.js';

const IF_VALUE = valued('VALUE', 'Only if the key has this value now; status 3 if not', String);
const UNMET_REASONS = {
  exists: 'the key exists',
  not_found: 'not found',
  differs: 'the value differs',
};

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
    ifAbsent: toggle('Only if the key is not there; status 3 if it is'),
    ifValue: IF_VALUE,
  },
  access: 'write',
  isDestructive: true,
  run(context, args) {
    const { key, value, ttl, file, ifAbsent, ifValue } = args;
    if (ifAbsent && ifValue !== undefined) {
      throw new UsageError('give --if-absent or --if-value, not both');
    }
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
    const keyData = parseNewKey(codec, key);
    const expected = ifValue === undefined ? undefined : codec.parse(ifValue);
    const store = (data: Data): void => {
      const expiresAtMs = context.session.engine.expiryAfter(ttl);
      if (ifAbsent || expected !== undefined) {
        changeIf(context, keyData, expected, { value: data, expiresAtMs });
      } else acknowledge(context, context.session.set(keyData, data, expiresAtMs), 'set');
    };
    return file === undefined
      ? store(codec.parse(value ?? ''))
      : readValue(context, file).then(store);
  },
});

export const del = defineCommand({
  name: 'del',
  group: 'Core',
  summary: 'Delete a key',
  example: 'del greeting',
  operands: ['key'],
  flags: { weak: toggle('Write a weak tombstone; never batched', 'w'), ifValue: IF_VALUE },
  access: 'write',
  isDestructive: true,
  run(context, { key, weak = false, ifValue }) {
    const { session, out } = context;
    const { parse } = context.codec();
    if (ifValue !== undefined) {
      return changeIf(context, parse(key), parse(ifValue), weak ? 'delete-weak' : 'delete');
    }
    const isBatched = session.delete(parse(key), weak);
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
    if (prefix?.endsWith('*')) {
      context.out.warn('Warning: a prefix is plain text, so the * is part of it');
    }
    acknowledge(context, context.session.deleteRange(start, prefixRange(start).end));
  },
});

export function parseNewKey(codec: Codec, word: string): Data {
  if (word === '') throw new UsageError('the key is empty; is it a variable that is not set?');
  return codec.parse(word);
}

/** Makes a change if the key has the expected value, or without one, if it is absent. */
function changeIf(context: Context, key: Data, expected: Data | undefined, change: Change): void {
  const { session, out } = context;
  let reason: keyof typeof UNMET_REASONS | undefined;
  session.update(expected === undefined ? '--if-absent' : '--if-value', key, (found) => {
    if (expected === undefined) reason = found && 'exists';
    else if (!found) reason = 'not_found';
    else if (found.value.compare(Slice.of(expected)) !== 0) reason = 'differs';
    return reason ? undefined : change;
  });
  if (!reason) return out.ok(typeof change === 'object' ? 'set' : undefined);
  context.setStatus(UNMET_STATUS);
  if (!out.isQuiet) {
    out.data(out.style.caution(`(unchanged: ${UNMET_REASONS[reason]})`), { ok: false, reason });
  }
}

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
