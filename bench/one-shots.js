// Times one-shot commands. It is a small process of its own, because a large one starts others slowly.

import assert from 'node:assert';
import { Data } from './data.js';
import { digits, LSM, median, printHead, printRow, run } from './system.js';

const ONE_SHOTS = 41;

/** The commands take turns, so that a slow minute hits all alike. */
function oneShots(db, data) {
  const samples = Array.from({ length: ONE_SHOTS }, (_, i) => {
    const commands = [
      ['-e', '0'],
      [LSM, db, 'get', data.key(i)],
      [LSM, db, 'set', data.key(i), 'new'],
    ];
    const results = commands.map((args) => run([process.execPath, ...args]));
    assert.equal(results[1].stdout, `${data.value(i)}\n`);
    return results.map(({ seconds }) => seconds * 1000);
  });
  const [bare, get, set] = [0, 1, 2].map((column) =>
    median(samples.map((sample) => sample[column])),
  );
  printHead('One-shots on that tree', 'Command', 'ms', 'Times `node -e 0`');
  printRow('`node -e 0`', digits(bare), '1');
  printRow('`lsm db get`', digits(get), (get / bare).toFixed(2));
  printRow('`lsm db set`', digits(set), (set / bare).toFixed(2));
}

oneShots(process.argv[2], new Data());
