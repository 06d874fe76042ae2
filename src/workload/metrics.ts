import { elapsedMs } from '../engine/basics.js';
import type { Counters, Engine } from '../engine/index.js';
import type { Operation } from './line-parser.js';

const NAMES: Partial<Record<Operation, string>> = {
  p: 'puts',
  g: 'gets',
  r: 'ranges',
  d: 'deletes',
  l: 'loads',
  s: 'statistics',
};

/** Counts a run's operations, and the time spent on each kind. */
export class Metrics {
  private readonly kinds = new Map<Operation, { count: number; durationMs: number }>();
  private readonly countersAtStart: Counters;
  private current: Operation | undefined = undefined;
  private sinceMs = 0;

  constructor(private readonly engine: Engine) {
    this.countersAtStart = engine.counters().tree;
  }

  /** Whether `operation` would start a run of another kind. */
  isNew(operation: Operation): boolean {
    return operation !== this.current;
  }

  /** Notes an operation; without one, a wait for input. The clock is read only when the kind changes. */
  note(operation: Operation | undefined): void {
    if (operation !== this.current) {
      const nowMs = elapsedMs();
      if (this.current) this.tally(this.current).durationMs += nowMs - this.sinceMs;
      this.current = operation;
      this.sinceMs = nowMs;
    }
    if (operation) this.tally(operation).count++;
  }

  report(): string[] {
    const { tree, reads } = this.engine.counters();
    const since = (name: keyof Counters): number => tree[name] - this.countersAtStart[name];
    const { blocksRead, filterRejections, filterFalsePositives } = reads;
    const absent = filterRejections + filterFalsePositives;
    const rate = absent > 0 ? (filterFalsePositives / absent).toPrecision(3) : 'none';
    return [
      ...Object.entries(NAMES).flatMap(([operation, name]) => {
        const kind = this.kinds.get(operation as Operation);
        return kind
          ? `${name}: ${kind.count} (${Math.round((kind.count * 1000) / kind.durationMs)} a second)`
          : [];
      }),
      `flushes: ${since('flushes')}`,
      `compactions: ${since('compactions')}`,
      `bytes written: ${since('logBytes') + since('flushBytes') + since('compactionBytes')}`,
      `blocks read: ${blocksRead}`,
      `false-positive rate: ${rate} (${filterFalsePositives} of ${absent} filter checks for absent keys)`,
    ];
  }

  private tally(operation: Operation): { count: number; durationMs: number } {
    const kind = this.kinds.get(operation) ?? { count: 0, durationMs: 0 };
    if (kind.count === 0) this.kinds.set(operation, kind);
    return kind;
  }
}
