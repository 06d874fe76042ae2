import { begin, commit, rollback } from './batches.js';
import type { Command } from '../command-kit/command.js';
import { dump } from './dump.js';
import { explain } from './explain.js';
import { exportCommand } from './export.js';
import { importCommand } from './import.js';
import { info } from './info.js';
import { del, delPrefix, delRange, get, set } from './keys.js';
import { levels } from './levels.js';
import { checkpoint, compact, flush, repair, verify } from './maintenance.js';
import { count, ll, range, scan } from './scans.js';
import { abort, exit, help, timing } from './shell-commands.js';

/** Every command, in the order of the help. */
export const COMMANDS: readonly Command[] = [
  ...[set, get, del, scan, ll, range, count, delRange, delPrefix, info],
  ...[begin, commit, rollback],
  ...[flush, compact, verify, repair, checkpoint],
  ...[importCommand, exportCommand],
  ...[levels, explain, dump],
  ...[help, timing, exit, abort],
];
