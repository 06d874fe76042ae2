import { UsageError } from '../text/errors.js';
import { expandHome } from '../flags/home.js';
import { Source } from '../stdio/source.js';
import type { Context } from './command.js';

/** A file that a command reads. */
export function openInput({ shell }: Context, path: string): Source {
  if (path === '-' && shell) {
    throw new UsageError("standard input carries the shell's commands; name a file");
  }
  return new Source(expandHome(path));
}
