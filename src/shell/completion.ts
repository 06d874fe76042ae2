import { readdirSync } from 'node:fs';
import type { Command, Context } from '../command-kit/command.js';
import { DUMP_KINDS } from '../commands/dump.js';
import { GENERAL_FLAGS } from '../dispatch/general-flags.js';
import { lookUpCommand } from '../command-kit/invocation.js';
import { looksLikeOption } from '../dispatch/parser.js';
import { sampleKeys } from '../engine/inspect.js';
import { toWord } from '../text/codec.js';
import { segmentEnd, segmentStart } from '../text/key-segments.js';
import { type Flag, type Flags, longName } from '../flags/flags.js';
import { expandHome } from '../flags/home.js';
import { quoteWord, splitLoosely } from './words.js';

const MAX_KEYS = 60;
/** What a line cannot hold: control characters, and bytes that are not text. */
const UNTYPABLE = /[\0-\x1f\x7f-\x9f\p{Surrogate}]/u;

export interface Completion {
  /** How much of the line's end to take back, and what to type in its place. */
  erase: number;
  insert: string;
  /** What to list when there is nothing to add. */
  choices: string[];
  hasMore: boolean;
}

interface Candidates {
  words: string[];
  /** If there are more than `words`: a word that none of them comes after. */
  last?: string;
  areKeys?: boolean;
}

/** What Tab does at the end of `line`. */
export function complete(context: Context, line: string): Completion {
  const { words, openWordStart = line.length } = splitLoosely(line);
  const partial = openWordStart < line.length ? (words.pop() ?? '') : '';
  const { words: found, last, areKeys } = candidates(context, words, partial);
  const choices = found.filter((word) => word.startsWith(partial));
  const completion = { erase: 0, insert: '', choices, hasMore: last !== undefined };
  if (choices.length === 0) return completion;

  const [shared] = commonPrefix(last === undefined ? choices : [...choices, last]).split(UNTYPABLE);
  const isWhole = choices.length === 1 && last === undefined && shared === choices[0];
  if (!isWhole && shared.length <= partial.length) {
    return areKeys ? { ...completion, ...nextSegments(context, partial) } : completion;
  }
  const isFolder = shared.endsWith('/') && wantsFile(context, words);
  const dashes =
    looksLikeOption(shared) && !partial.startsWith('-') && !words.includes('--') ? '-- ' : '';
  const insert = dashes + quoteWord(shared) + (isWhole && !isFolder ? ' ' : '');
  return { erase: [...line.slice(openWordStart)].length, insert, choices: [], hasMore: false };
}

function candidates(context: Context, before: string[], partial: string): Candidates {
  const names = context.commands
    .filter(({ group }) => group)
    .flatMap(({ name, aliases = [] }) => [name, ...aliases]);
  if (before.length === 0) return { words: names };
  const command = lookUpCommand(context.commands, before[0]);
  if (!command) return { words: [] };
  if (partial.startsWith('-') && !before.includes('--')) {
    const words = Object.entries(flagsOf(command)).flatMap(([name, { choices = [] }]) =>
      partial.includes('=') ? choices.map((value) => `${longName(name)}=${value}`) : longName(name),
    );
    return { words };
  }
  const wanted = expected(command, before);
  if (Array.isArray(wanted)) return { words: wanted };
  if (wanted === 'command') return { words: names };
  if (wanted === 'kind') return { words: DUMP_KINDS };
  if (wanted === 'time' && command.name === 'expire') return { words: ['never'] };
  if (wanted === 'state') return { words: ['on', 'off'] };
  if (wanted === 'file' || wanted === 'dest') return { words: fileNames(partial) };
  return ['key', 'prefix', 'start', 'end'].includes(wanted)
    ? keyNames(context, partial)
    : { words: [] };
}

function wantsFile({ commands }: Context, before: string[]): boolean {
  const command = lookUpCommand(commands, before[0] ?? '');
  const wanted = command && expected(command, before);
  return wanted === 'file' || wanted === 'dest';
}

function flagsOf(command: Command): Flags {
  return { ...command.flags, ...GENERAL_FLAGS };
}

/** The name of the operand or flag value that comes next, or the values that it can have. */
function expected(command: Command, before: string[]): string | string[] {
  let operands = 0;
  let awaited: Flag | undefined;
  let areOptionsOver = false;
  for (const word of before.slice(1)) {
    if (awaited) awaited = undefined;
    else if (areOptionsOver || !looksLikeOption(word)) operands++;
    else if (word === '--') areOptionsOver = true;
    else {
      awaited = Object.entries(flagsOf(command)).find(
        ([name, { short, placeholder }]) =>
          placeholder && (word === longName(name) || word === `-${short}`),
      )?.[1];
    }
  }
  if (awaited?.choices) return [...awaited.choices];
  return (awaited?.placeholder ?? command.operands[operands] ?? '').toLowerCase().replace('?', '');
}

function keyNames(context: Context, partial: string): Candidates {
  if (context.codec().name !== 'utf8') return { words: [] };
  const { keys, last } = sampleKeys(context.session.engine, Buffer.from(partial), MAX_KEYS);
  return { words: keys.map(toWord), last: last && toWord(last), areKeys: true };
}

/** Keys are listed as the files of a folder are: by the segment that is being typed. */
function nextSegments(
  { session }: Context,
  partial: string,
): Pick<Completion, 'choices' | 'hasMore'> {
  const prefix = Buffer.from(partial);
  const { keys, last } = sampleKeys(session.engine, prefix, MAX_KEYS, (key) =>
    segmentEnd(key, prefix.length),
  );
  const start = segmentStart(partial);
  const choices = keys.map((key) => toWord(key).slice(start) || partial);
  return { choices, hasMore: last !== undefined };
}

function fileNames(partial: string): string[] {
  const folder = partial.slice(0, partial.lastIndexOf('/') + 1);
  const showsHidden = partial.startsWith('.', folder.length);
  try {
    return readdirSync(expandHome(folder) || '.', { withFileTypes: true })
      .filter(({ name }) => showsHidden || !name.startsWith('.'))
      .map((entry) => `${folder}${entry.name}${entry.isDirectory() ? '/' : ''}`);
  } catch {
    return [];
  }
}

function commonPrefix([first, ...others]: string[]): string {
  let length = first.length;
  for (const other of others) while (!other.startsWith(first.slice(0, length))) length--;
  return first.slice(0, length);
}
