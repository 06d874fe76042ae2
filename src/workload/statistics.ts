import type { Entry } from '../engine/base/entry.js';
import type { View } from '../engine/read/view.js';
import { RunCursor } from '../engine/table/run-cursor.js';
import { type Run, sum } from '../engine/table/table-meta.js';
import type { Engine } from '../engine/tree/engine.js';
import { versionsInMemory } from '../session/listings.js';
import type { Sink } from '../stdio/sink.js';
import { appendInteger, COLON, NEWLINE, SPACE } from './digits.js';

/** The answer to `s`. Level 0 is the memtable here, so the engine's level n is shown as n + 1. */
export function printStatistics(engine: Engine, sink: Sink): void {
  // With background work at an end, the same workload always shows the same levels.
  engine.settle();
  const scanner = engine.scan();
  try {
    let pairs = 0;
    while (scanner.next()) pairs++;
    sink.line(`Total Pairs: ${pairs}`);
  } finally {
    scanner.close();
  }

  const view = engine.view();
  const levels = [
    {
      count: sum(view.memtables, ({ count }) => count),
      entries: versionsInMemory(engine, {}, false),
    },
    ...view.manifest.levels.map((tables, level) => ({
      count: sum(tables, ({ entries }) => entries),
      entries: storedEntries(view, level === 0 ? tables.map((table) => [table]) : [tables]),
    })),
  ];
  const occupied = [...levels.entries()].filter(([, { count }]) => count > 0);
  sink.line(occupied.map(([level, { count }]) => `LVL${level}: ${count}`).join(', '));
  for (const [level, { entries }] of occupied) printLevel(view, entries, `:L${level}`, sink);
}

function printLevel(view: View, entries: Iterable<Entry>, suffix: string, sink: Sink): void {
  const { buffer } = sink;
  let isFirst = true;
  for (const entry of entries) {
    if (entry.isTombstone()) continue;
    if (!isFirst) buffer.appendByte(SPACE);
    isFirst = false;
    appendInteger(buffer, entry.key);
    buffer.appendByte(COLON);
    appendInteger(buffer, view.value(entry));
    buffer.appendText(suffix);
    sink.flushIfFull();
  }
  buffer.appendByte(NEWLINE);
}

/** Every entry of some runs in key order, stale versions too: of equal keys, the newest first. */
function* storedEntries({ context: { tables } }: View, runs: Run[]): Generator<Entry> {
  const cursors = runs.map(
    (run) =>
      new RunCursor(
        tables,
        run.map((meta) => tables.table(meta)),
      ),
  );
  try {
    const unfinished = cursors.filter((cursor) => cursor.seek(undefined));
    while (unfinished.length > 0) {
      const next = unfinished.reduce((a, b) => (b.entry.key.compare(a.entry.key) < 0 ? b : a));
      yield next.entry;
      if (!next.next()) unfinished.splice(unfinished.indexOf(next), 1);
    }
  } finally {
    for (const cursor of cursors) cursor.close();
  }
}
