// The values of options, as people type them. Each error says what is allowed.

import { homedir } from 'node:os';
import { messageOf } from '../engine/base/errors.js';
import {
  checkLevelDirs,
  type LevelDir,
  type NumericOption,
  unmetRequirement,
} from '../engine/manifest/tuning.js';
import { UsageError } from './errors.js';

const UNITS_MS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3 };

export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text);
  if (!match) {
    throw new UsageError(
      'invalid digit found in string; expected a size such as 4096, 1KiB, 1kb or 2M',
    );
  }
  return Math.round(
    Number(match[1]) * 1024 ** (match[2] ? 'kmgt'.indexOf(match[2].toLowerCase()) + 1 : 0),
  );
}

export function parseDurationMs(text: string): number {
  const match = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text === '0' ? '0s' : text);
  if (!match)
    throw new UsageError('expected a time with its unit, such as 500ms, 30s, 5m, 12h or 7d');
  return Math.ceil(Number(match[1]) * UNITS_MS[match[2]]);
}

export function parseCount(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new UsageError('expected a whole number from 0 up');
}

export function parseChoice<T extends string>(choices: readonly T[]): (text: string) => T {
  return (text) => {
    const choice = choices.find((candidate) => candidate === text.toLowerCase());
    if (choice) return choice;
    throw new UsageError(`expected one of ${choices.join(', ')}`);
  };
}

/** A parser that accepts what the engine accepts for this option. */
export function parseSetting(name: NumericOption, read = parseDecimal): (text: string) => number {
  return (text) => {
    const value = read(text);
    const requirement = unmetRequirement(name, value);
    if (requirement) throw new UsageError(`expected ${requirement}`);
    return value;
  };
}

/** `s1=DIR,r2-3=DIR,+4=DIR`, where the top level on disk has the number `topLevel`. */
export function parseLevelDirs(spec: string, topLevel: number): LevelDir[] {
  if (spec === 'none') return [];
  const levelDirs = spec.split(',').map((part) => {
    const match = /^(?:s(\d+)|r(\d+)-(\d+)|\+(\d+))=(.+)$/s.exec(part.trim());
    if (!match) throw new UsageError(`'${part}' is none of s1=DIR, r1-2=DIR and +3=DIR`);
    const [, single, first, last, open, folder] = match;
    const firstLevel = Number(single ?? first ?? open) - topLevel;
    if (firstLevel < 0)
      throw new UsageError(`level 0 is in memory; levels on disk start at ${topLevel}`);
    const lastLevel = open ? undefined : Number(single ?? last) - topLevel;
    return { firstLevel, lastLevel, folder: expandHome(folder) };
  });
  try {
    checkLevelDirs(levelDirs);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
  return levelDirs;
}

export function showLevelDirs(levelDirs: readonly LevelDir[]): string {
  const span = ({ firstLevel, lastLevel }: LevelDir): string => {
    if (lastLevel === undefined) return `+${firstLevel}`;
    return lastLevel === firstLevel ? `s${firstLevel}` : `r${firstLevel}-${lastLevel}`;
  };
  return levelDirs.map((dir) => `${span(dir)}=${dir.folder}`).join(',');
}

/** For paths that no shell has expanded. */
export function expandHome(path: string): string {
  return path.startsWith('~/') ? homedir() + path.slice(1) : path;
}

export function showDuration(durationMs: number): string {
  if (durationMs >= 1000) return `${(durationMs / 1000).toFixed(2)} s`;
  return `${durationMs.toFixed(durationMs < 10 ? 2 : 0)} ms`;
}

function parseDecimal(text: string): number {
  return /^[\d.]+(e-?\d+)?$/i.test(text) ? Number(text) : NaN;
}

/** "1 record", "2 records". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
