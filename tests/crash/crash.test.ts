import { expect, test } from 'vitest';
import { checkpoint } from '../../src/engine/care/checkpoint.js';
import { finish } from '../../src/engine/care/task.js';
import { Engine } from '../../src/engine/tree/engine.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { crashRun } from './crash-run.js';

test('loses nothing that was synced, at 10,000 crash points and with failing calls', () => {
  let points = 0;
  for (let seed = 1; points < 10_000; seed++) points += crashRun(seed);
  expect(points).toBeGreaterThanOrEqual(10_000);
});

test('a checkpoint whose last sync fails is whole, or no tree', () => {
  const fs = new SimulatedDisk();
  const engine = Engine.open('/db', { fs });
  engine.put('a', '1');
  fs.before = (call) => {
    if (!fs.kind('/copy/MANIFEST')) return undefined;
    expect(call).not.toBe('remove');
    return call === 'syncFolder' && 'EIO';
  };
  expect(() => finish(checkpoint(engine, '/copy'))).toThrow(/EIO/);
  expect(Engine.open('/copy', { fs, readOnly: true }).get('a').text()).toBe('1');
});
