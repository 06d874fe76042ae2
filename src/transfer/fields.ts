import { DataError } from '../text/errors.js';
import { cutText } from '../text/escape.js';

const SHOWN_FIELDS = 20;

/** The index of a field: by its exact name, or else in any letter case. -1 if there is none. */
export function findField(names: readonly string[], wanted: string): number {
  const exact = names.indexOf(wanted);
  const folded = wanted.trim().toLowerCase();
  return exact >= 0 ? exact : names.findIndex((name) => name.trim().toLowerCase() === folded);
}

export function noKeyField(
  names: readonly string[],
  wanted: string | undefined,
  otherwise = '',
): DataError {
  if (wanted !== undefined) return noSuchField(names, wanted);
  return new DataError(
    `it is unclear which field is the key (${listFields(names)}); add --key FIELD${otherwise}`,
  );
}

export function noSuchField(names: readonly string[], wanted: string): DataError {
  return new DataError(`there is no field "${wanted}" (${listFields(names)})`);
}

function listFields(names: readonly string[]): string {
  const shown = names.slice(0, SHOWN_FIELDS).map((name) => cutText(name, 40).head);
  return `found: ${shown.join(', ') || 'no fields'}${names.length > SHOWN_FIELDS ? ', ...' : ''}`;
}
