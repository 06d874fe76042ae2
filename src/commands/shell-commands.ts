import { parseChoice } from '../flags/units.js';
import { defineCommand } from '../command-kit/command.js';
import { commandHelp, commandList, helpFields } from '../command-kit/help.js';
import { findCommand } from '../command-kit/invocation.js';

export const help = defineCommand({
  name: 'help',
  group: 'Shell',
  summary: 'List the commands, or explain one',
  example: 'help scan',
  operands: ['command?'],
  access: 'read',
  run({ out, commands }, args) {
    if (args.command !== undefined) {
      const command = findCommand(commands, args.command);
      return out.data(commandHelp(command), helpFields(command));
    }
    const listed = commands.filter(({ group }) => group);
    out.data(
      [...commandList(commands), '', "Type 'help <command>' for its options and an example."],
      {
        commands: listed.map(helpFields),
      },
    );
  },
});

export const timing = defineCommand({
  name: 'timing',
  group: 'Shell',
  summary: 'Show how long each command takes',
  example: 'timing on',
  operands: ['state'],
  usage: 'on|off',
  access: 'shell',
  run({ shell, out }, { state }) {
    const showsTiming = parseChoice(['on', 'off'])(state) === 'on';
    if (shell) shell.showsTiming = showsTiming;
    out.ok(`timing ${showsTiming ? 'on' : 'off'}`);
  },
});

export const exit = defineCommand({
  name: 'exit',
  aliases: ['quit'],
  group: 'Shell',
  summary: 'Flush and leave',
  example: 'exit',
  access: 'shell',
  run: ({ shell }) => shell?.end('exit'),
});

export const abort = defineCommand({
  name: 'abort',
  group: 'Shell',
  summary: "Leave, and give up this shell's unflushed writes",
  example: 'abort',
  access: 'shell',
  isDestructive: true,
  run: ({ shell }) => shell?.end('abort'),
});
