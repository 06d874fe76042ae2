import { UsageError } from '../text/errors.js';
import { toggle } from '../flags/flags.js';
import { defineCommand } from '../command-kit/command.js';
import { missingOperand } from '../command-kit/invocation.js';
import { acknowledge } from './outcomes.js';
import { toBytes, withPrefix } from './selection.js';

const NO_BYTES = Buffer.alloc(0);

export const delRange = defineCommand({
  name: 'del-range',
  group: 'Core',
  summary: 'Delete keys from start up to, not including, end',
  example: 'del-range log:2024 log:2025',
  operands: ['start', 'end'],
  access: 'write',
  isDestructive: true,
  run(context, args) {
    const [start, end] = [args.start, args.end].map((word) => toBytes(context, word));
    if (start.compare(end) >= 0) {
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
    const { start = NO_BYTES, end } = withPrefix(context, prefix);
    // A keyspace has two more ways to write it.
    const isEmpty =
      !prefix ||
      start.length === 0 ||
      (context.codec().keys.name === 'keyspace' && /^(""|\[\s*\])\s*$/.test(prefix));
    if (isEmpty && !all) {
      throw new UsageError('an empty prefix would delete every key; add --all if you mean that');
    }
    if (prefix?.endsWith('*')) {
      context.out.warn('Warning: a prefix is plain text, so the * is part of it');
    }
    acknowledge(context, context.session.deleteRange(start, end));
  },
});
