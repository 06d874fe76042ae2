// JSON handled as text, because parsing it would round its numbers. All input here is valid JSON.

import { messageOf } from '../engine/basics.js';
import { DataError } from '../text/errors.js';

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new DataError(
      `not valid JSON: ${text === '' ? 'a value is missing' : messageOf(error).replace(/\s+/g, ' ')}`,
    );
  }
}

/** The same JSON however it was laid out: no spaces between tokens, and only needed escapes. */
export function compactJson(text: string): string {
  let compact = '';
  for (let at = 0; at < text.length;) {
    const quote = text.indexOf('"', at);
    compact += text.slice(at, quote < 0 ? undefined : quote).replace(/\s+/g, '');
    if (quote < 0) break;
    const string = text.slice(quote, (at = stringEnd(text, quote)));
    compact += string.includes('\\') ? JSON.stringify(JSON.parse(string)) : string;
  }
  return compact;
}

/**
 * The text of what a compact object has under a name, or a compact array at an index. Of two
 * fields with one name, the last counts.
 */
export function memberText(compact: string, name: string): string {
  const isArray = compact[0] === '[';
  const wanted = isArray ? name : JSON.stringify(name);
  let found = '';
  for (let at = 1, index = 0; at < compact.length - 1; at++, index++) {
    const start = isArray ? at : stringEnd(compact, at) + 1;
    const isWanted = (isArray ? `${index}` : compact.slice(at, start - 1)) === wanted;
    let depth = 0;
    for (at = start; depth > 0 || (compact[at] !== ',' && at < compact.length - 1);) {
      const character = compact[at];
      if (character === '{' || character === '[') depth++;
      else if (character === '}' || character === ']') depth--;
      at = character === '"' ? stringEnd(compact, at) : at + 1;
    }
    if (isWanted) found = compact.slice(start, at);
  }
  return found;
}

function stringEnd(text: string, quote: number): number {
  let at = quote + 1;
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at + 1;
}
