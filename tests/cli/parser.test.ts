import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PROGRAM_FLAGS } from '../../src/cli/program-flags.js';
import { GENERAL_FLAGS } from '../../src/dispatch/general-flags.js';
import { looksLikeOption, Parser, toInvocation } from '../../src/dispatch/parser.js';
import { COMMANDS } from '../../src/commands/all-commands.js';
import { quoteWord, splitWords } from '../../src/shell/words.js';
import { UsageError } from '../../src/text/errors.js';
import { longName } from '../../src/flags/flags.js';

const SEEDED = { seed: 1, numRuns: 1000 };
const parser = new Parser(COMMANDS, GENERAL_FLAGS, 0);
const TRICKY = [
  '-',
  '---',
  '-5',
  '-1.5e3',
  '007',
  '1e3',
  '0x10',
  'true',
  'help',
  '__proto__',
  '',
  '"q"',
  '\x000',
  'a=b',
  'set',
];
const datum = fc.oneof(fc.constantFrom(...TRICKY), fc.string({ unit: 'binary' }));
const shellText = fc.string({ unit: fc.constantFrom(...`ab \t'"\\#$*;!{é`) });

test.each([
  ['the shell', GENERAL_FLAGS, []],
  ['a one-shot', PROGRAM_FLAGS, ['db']],
])('in %s, binding directly and through yargs agree', async (_, general, leading) => {
  const parser = new Parser(COMMANDS, general, leading.length);
  const operand = datum.filter((word) => !looksLikeOption(word));
  const lines = fc.constantFrom(...COMMANDS).chain(({ name, flags }) => {
    const switches = Object.entries({ ...general, ...flags })
      .filter(([name, { placeholder }]) => !placeholder && !['help', 'version'].includes(name))
      .flatMap(([name, { short }]) => [longName(name), ...(short ? [`-${short}`] : [])]);
    const rest = fc.array(fc.oneof(operand, fc.constantFrom(...switches)), { maxLength: 5 });
    return rest.map((words) => [...leading, name, ...words]);
  });
  const property = fc.asyncProperty(lines, async (words) => {
    const direct = parser.parse(words);
    expect(direct).not.toBeInstanceOf(Promise);
    expect(await parser.parseWithYargs(words)).toEqual(direct);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 400 });
});

test('any key and value come through after --, beside options', async () => {
  const word = fc.oneof(datum, fc.constantFrom('--', '-x', '--help'));
  const property = fc.asyncProperty(word, word, async (key, value) => {
    const { args } = toInvocation(
      COMMANDS,
      await parser.parse(['set', '--ttl=2s', '-q', '--', key, value]),
    );
    expect(args).toEqual({ key, value, ttl: 2000, quiet: true });
  });
  await fc.assert(property, SEEDED);
});

test('any line is an invocation or a usage error', async () => {
  const piece = fc.oneof(
    shellText,
    fc.constantFrom('scan', 'set', '-n', '-rk', '--limit=', '--after', '--', '-=', '--json=1', '5'),
  );
  const property = fc.asyncProperty(fc.array(piece), async (pieces) => {
    try {
      const invocation = toInvocation(
        COMMANDS,
        await parser.parse(splitWords(pieces.join(' ')).words),
      );
      expect(COMMANDS).toContain(invocation.command);
    } catch (error) {
      expect(error).toBeInstanceOf(UsageError);
    }
  });
  await fc.assert(property, SEEDED);
});

test('a quoted word splits back to itself', () => {
  const property = fc.property(fc.array(fc.oneof(shellText, datum)), (words) => {
    expect(splitWords(words.map(quoteWord).join(' ')).words).toEqual(words);
  });
  fc.assert(property, SEEDED);
});

test('words are split as sh splits them', () => {
  const samples = fc.sample(
    fc.string({ unit: fc.constantFrom(...`ab \t'"\\#`), maxLength: 12 }),
    SEEDED,
  );
  const closed = samples.flatMap((line) => {
    try {
      return [{ line, words: splitWords(line).words }];
    } catch {
      return [];
    }
  });
  const input = closed.map(({ line }) => `printf '<%s>' start ${line}\necho\n`).join('');
  const shown = closed.map(
    ({ words }) => `${['start', ...words].map((word) => `<${word}>`).join('')}\n`,
  );
  expect(closed.length).toBeGreaterThan(300);
  expect(spawnSync('sh', { input, encoding: 'utf8' }).stdout).toBe(shown.join(''));
});

test.each(COMMANDS)('the example of $name is a valid use of it', async (command) => {
  expect(
    toInvocation(COMMANDS, await parser.parse(splitWords(command.example).words)).command,
  ).toBe(command);
});
