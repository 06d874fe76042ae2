import { expect, onTestFinished, test } from 'vitest';
import { Engine } from '../../src/engine/tree/engine.js';
import { runInline } from '../../src/engine/worker/job-runner.js';
import { IS_ASKED } from '../../src/engine/worker/turn-watch.js';
import { readAll } from '../support/model.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

function openShared(fs, options) {
  const engine = Engine.open('/db', { fs, shared: true, ...options });
  onTestFinished(() => engine.close());
  return engine;
}

/** Writes a compaction's files at once, and holds its result back until `gate.isOpen`. */
const gatedRunner = (gate) => (context) => {
  let outcome, isCompaction;
  return {
    start(job) {
      [outcome, isCompaction] = [runInline(job, context), !job.memtable];
      if (isCompaction) gate.made ??= outcome.result.tables.map(({ id }) => id);
    },
    poll: () => (isCompaction && !gate.isOpen ? undefined : ([outcome] = [undefined, outcome])[1]),
    progress: () => 0,
    cancel() {},
    close() {},
  };
};

test.each([
  ['is installed in a later turn', (other) => other.flush(), true],
  ['is dropped once another process has compacted', (other) => other.compact(), false],
])('a compaction that outlasts its turn %s', (_, work, survives) => {
  const [fs, gate] = [new SimulatedDisk(), { isOpen: false }];
  const [first, other] = [openShared(fs, { newRunner: gatedRunner(gate) }), openShared(fs)];
  for (let i = 0; !gate.made; i++) {
    first.put('a', 'first');
    first.flush();
  }
  other.put('a', 'other');
  work(other);
  gate.isOpen = true;
  first.settle();
  const live = first.state.manifest.levels.flat().map(({ id }) => id);
  expect(gate.made.map((id) => live.includes(id))).toEqual([survives]);
  expect(fs.kind(first.state.layout.path('table', gate.made[0]))).toBe(
    survives ? 'file' : undefined,
  );
  expect(readAll(other)).toEqual([['a', 'other']]);
});

test('it counts what others wrote, and what can no longer be aborted', () => {
  const fs = new SimulatedDisk();
  const [first, other] = [openShared(fs), openShared(fs)];
  first.put('a', '1');
  first.put('b', '2');
  first.handOver();
  expect([first.unflushedWrites, first.sharedWrites()]).toEqual([2, { foreign: 0, handedOver: 0 }]);
  other.put('c', '3');
  expect([first.unflushedWrites, first.sharedWrites()]).toEqual([0, { foreign: 1, handedOver: 2 }]);
  first.put('d', '4');
  first.close('abort');
  expect(readAll(other).map(([key]) => key)).toEqual(['a', 'b', 'c']);
});

test('a holder that is asked during a call flushes, and counts those writes as handed over', () => {
  const engine = openShared(new SimulatedDisk());
  engine.withTurn(() => {
    engine.put('a', '1');
    engine.sharing.turn.slots[IS_ASKED] = 1;
  });
  expect([engine.state.manifest.endSeqno, engine.sharedWrites().handedOver]).toEqual([1, 1]);
});

test('a refresh reads only what is new', () => {
  const fs = new SimulatedDisk();
  const writer = Engine.open('/db', { fs });
  writer.put('old', 'v'.repeat(100_000));
  const reader = Engine.open('/db', { fs, readOnly: true });
  writer.put('new', 'v');
  let bytes = 0;
  fs.onRead = (length) => (bytes += length);
  reader.refresh();
  expect([reader.get('new').text(), bytes < 200]).toEqual(['v', true]);
});
