import { UsageError } from '../text/errors.js';
import { cutText } from '../text/escape.js';
import type { Command } from './command.js';
import { usageOf } from './help.js';

/** A command with its arguments bound, ready to run. */
export interface Invocation {
  command: Command;
  /** Operands and flags, its own and the general ones, by name. */
  args: Record<string, unknown>;
}

const namesOf = ({ name, aliases = [] }: Command): string[] => [name, ...aliases];
const shorten = (word: string): string => cutText(word, 50).head + (word.length > 50 ? '...' : '');

export function lookUpCommand(commands: readonly Command[], word: string): Command | undefined {
  const name = word.toLowerCase();
  return commands.find((command) => command.name === name || command.aliases?.includes(name));
}

export function findCommand(commands: readonly Command[], word: string): Command {
  const command = lookUpCommand(commands, word);
  if (command) return command;
  const names = commands.filter(({ group }) => group).flatMap(namesOf);
  const hint = nearest(word.toLowerCase().slice(0, 50), names);
  throw new UsageError(`unrecognized subcommand '${shorten(word)}'; did you mean '${hint}'?`);
}

/** What other stores call our commands. */
const SYNONYMS = new Map(
  Object.entries({
    put: 'set',
    delete: 'del',
    rm: 'del',
    remove: 'del',
    keys: 'scan',
    stats: 'info',
    load: 'import',
    backup: 'checkpoint',
    q: 'quit',
    '?': 'help',
  }),
);

function nearest(word: string, names: string[]): string {
  const cost = (name: string): number => (name.startsWith(word) ? 0 : editDistance(word, name));
  return (
    SYNONYMS.get(word) ?? names.reduce((best, name) => (cost(name) < cost(best) ? name : best))
  );
}

/** Insertions, deletions, changes and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const change = isSwap
        ? rows[i - 2][j - 2] + 1
        : rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, change);
    }
  }
  return rows[a.length][b.length];
}

export function missingOperand(command: Command, name: string): UsageError {
  return new UsageError(
    `the required argument <${name.toUpperCase()}> was not provided; usage: ${usageOf(command)}` +
      (name === 'value' ? " (a value that starts with a dash goes after '--')" : ''),
  );
}

/** Adds the words from `first` on to `args`, under the names of the command's operands. */
export function bindOperands(
  command: Command,
  words: readonly string[],
  first: number,
  args: Record<string, unknown>,
): Invocation {
  const { operands } = command;
  if (words.length - first > operands.length) {
    const extra = shorten(words[first + operands.length]);
    throw new UsageError(
      `unexpected argument '${extra}' (text with spaces needs quotes); usage: ${usageOf(command)}`,
    );
  }
  for (let i = 0; i < operands.length; i++) {
    const isOptional = operands[i].endsWith('?');
    if (first + i < words.length) {
      args[isOptional ? bare(operands[i]) : operands[i]] = words[first + i];
    } else if (!isOptional) throw missingOperand(command, operands[i]);
  }
  return { command, args };
}

const bareNames = new Map<string, string>();

/** Remembered, because a freshly cut string is slow as a property name. */
function bare(operand: string): string {
  if (!bareNames.has(operand)) bareNames.set(operand, operand.slice(0, -1));
  return bareNames.get(operand) ?? operand;
}
