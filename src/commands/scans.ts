import { elapsedMs, intersect, type KeyRange, successor } from '../engine/basics.js';
import { scanEach, stretchesOf } from '../engine/index.js';
import { type FlagValues, toggle, valued } from '../flags/flags.js';
import { parseCount } from '../flags/units.js';
import { AlignedListing } from '../command-kit/aligned-listing.js';
import { type Context, defineCommand, warnOfBatch } from '../command-kit/command.js';
import { Screen } from '../command-kit/screen.js';
import { listInDetail } from './long-listing.js';
import { FILTER_FLAGS, hintAtMatch, toBytes, walkSelection, withPrefix } from './selection.js';

const SHOW_EVERY_MS = 400;
const SCAN_FLAGS = {
  limit: valued('N', 'At most N entries', parseCount, 'n'),
  reverse: toggle('In descending order', 'r'),
  keys: toggle('Keys alone', 'k'),
  after: valued('KEY', 'Resume past KEY, in the direction of travel', String),
  ...FILTER_FLAGS,
  full: toggle('On a terminal, show long values whole'),
};
type ScanFlags = FlagValues<typeof SCAN_FLAGS>;

export const scan = defineCommand({
  name: 'scan',
  aliases: ['list', 'ls'],
  group: 'Core',
  summary: 'List all keys and values, or those with a prefix',
  example: 'scan user: --limit 20',
  operands: ['prefix?'],
  flags: { long: toggle('Every version in memory, with seqnos and types', 'l'), ...SCAN_FLAGS },
  access: 'read',
  async run(context, { prefix, long, ...flags }) {
    const range = resume(context, withPrefix(context, prefix), flags);
    warnOfBatch(context, 'scan');
    if (long) return listInDetail(context, range, flags);
    const count = await list(context, range, flags);
    context.out.heading(`${context.out.style.good('OK')} (${count} items)`);
    if (count === 0) hintAtMatch(context, prefix);
  },
});

export const ll = defineCommand({
  name: 'll',
  summary: 'As scan --long',
  example: 'll user:',
  operands: ['prefix?'],
  flags: SCAN_FLAGS,
  access: 'read',
  run: (context, args) => scan.run(context, { ...args, long: true }),
});

export const range = defineCommand({
  name: 'range',
  group: 'Core',
  summary: 'List keys from start up to, not including, end',
  example: 'range a m --reverse',
  operands: ['start', 'end'],
  flags: SCAN_FLAGS,
  access: 'read',
  async run(context, { start, end, ...flags }) {
    const bounds = resume(
      context,
      { start: toBytes(context, start), end: toBytes(context, end) },
      flags,
    );
    warnOfBatch(context, 'range');
    context.out.heading(`(${await list(context, bounds, flags)} items)`);
  },
});

export const count = defineCommand({
  name: 'count',
  group: 'Core',
  summary: 'Count all keys, or those with a prefix',
  example: 'count user:',
  operands: ['prefix?'],
  flags: FILTER_FLAGS,
  access: 'read',
  async run(context, { prefix, match, grep }) {
    const range = withPrefix(context, prefix);
    warnOfBatch(context, 'count');
    const pacer = context.pacer('counting');
    const total = await ((match ?? grep)
      ? walkSelection(context, pacer, { range, match, grep, isKeysOnly: true }, () => {})
      : pacer.walk(context.session.engine.scan(range), Infinity, () => true));
    context.out.data(`${total}`, { count: total });
    if (total === 0) hintAtMatch(context, prefix);
  },
});

function resume(context: Context, range: KeyRange, { after, reverse }: ScanFlags): KeyRange {
  if (after === undefined) return range;
  const key = toBytes(context, after);
  return intersect(range, reverse ? { end: key } : { start: successor(key) });
}

async function list(context: Context, range: KeyRange, flags: ScanFlags): Promise<number> {
  const { session, out } = context;
  const { limit, reverse, keys, match, grep, full = false } = flags;
  const codec = context.codec();
  const selection = { range, limit, reverse, match, grep, isKeysOnly: keys };
  if (!out.isTerminal) {
    const isWhole = limit === undefined && !(reverse || keys || match || grep || out.isJson);
    if (isWhole && session.engine.settings.threads > 1) return listWithThreads(context, range);
    return walkSelection(context, context.pacer(), selection, (key, value, expiresAtMs) =>
      out.entry(codec, key, value, expiresAtMs),
    );
  }
  const listing =
    out.isJson || keys ? undefined : new AlignedListing(out, await Screen.of(out), codec, full);
  const pacer = context.pacer((match ?? grep) && 'searching');
  // A search that finds little shows each find as it comes.
  let shownAtMs = elapsedMs();
  pacer.beforePause = () => {
    if (elapsedMs() - shownAtMs < SHOW_EVERY_MS) return;
    shownAtMs = elapsedMs();
    out.beforeMessage?.();
    listing?.flush();
    out.sink.flush();
  };
  try {
    return await walkSelection(
      context,
      pacer,
      selection,
      (key, value, expiresAtMs, matchOffset) => {
        out.beforeMessage?.();
        if (listing && value) listing.add(key, value, matchOffset);
        else out.entry(codec, key, value, expiresAtMs);
      },
    );
  } finally {
    listing?.flush();
  }
}

async function listWithThreads(
  { session, out, codec: codecInForce, pacer }: Context,
  range: KeyRange,
): Promise<number> {
  const codec = codecInForce();
  const pace = pacer();
  let count = 0;
  for (const pieces of stretchesOf(session.engine, range)) {
    scanEach(session.engine, pieces, (_, key, value) => {
      out.entry(codec, key, value, undefined);
      count++;
    });
    await pace.pause();
  }
  return count;
}
