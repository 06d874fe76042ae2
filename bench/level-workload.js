// Feeds a CS265 workload of puts, gets and deletes to classic-level, in batches of 1,000.
// A get looks in the pending batch first, so that it never forces a write.

import fs from 'node:fs';
import { ClassicLevel } from 'classic-level';

const db = new ClassicLevel(process.argv[2]);
await db.open();
const pending = new Map();
const answers = [];

async function write() {
  const batch = db.batch();
  for (const [key, value] of pending) {
    if (value === '') batch.del(key);
    else batch.put(key, value);
  }
  pending.clear();
  await batch.write();
}

for (const line of fs.readFileSync(0, 'latin1').split('\n')) {
  const [operation, key, value = ''] = line.split(' ');
  if (operation === 'g') answers.push(pending.get(key) ?? db.getSync(key) ?? '');
  else if (operation && pending.set(key, value).size === 1000) await write();
}
await write();
await db.close();
fs.writeFileSync(1, `${answers.join('\n')}\n`);
