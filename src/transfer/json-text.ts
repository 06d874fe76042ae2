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

/** The text of the value that a compact object has under `name`. Of two, the last counts. */
export function memberText(compact: string, name: string): string {
  const wanted = JSON.stringify(name);
  let found = '';
  for (let at = 1; compact[at] === '"'; at++) {
    const nameEnd = stringEnd(compact, at);
    const isWanted = compact.slice(at, nameEnd) === wanted;
    let depth = 0;
    for (at = nameEnd + 1; depth > 0 || (compact[at] !== ',' && compact[at] !== '}');) {
      const character = compact[at];
      if (character === '{' || character === '[') depth++;
      else if (character === '}' || character === ']') depth--;
      at = character === '"' ? stringEnd(compact, at) : at + 1;
    }
    if (isWanted) found = compact.slice(nameEnd + 1, at);
  }
  return found;
}

function stringEnd(text: string, quote: number): number {
  let at = quote + 1;
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at + 1;
}
