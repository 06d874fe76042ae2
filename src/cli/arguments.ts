import { readFileSync } from 'node:fs';
import { toWord } from '../text/codec.js';

/**
 * The command line's words. Node replaces bytes that are not UTF-8 with U+FFFD; on Linux the
 * kernel still has the real ones.
 */
export function commandLineWords(): string[] {
  const words = process.argv.slice(2);
  if (process.platform !== 'linux' || !words.some((word) => word.includes('\uFFFD'))) return words;
  const raw = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
  return raw.slice(-words.length).map((word) => toWord(Buffer.from(word, 'latin1')));
}
