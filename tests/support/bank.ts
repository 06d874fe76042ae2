// Real processes that move amounts between accounts in a shared tree, and are killed at random.

import { expect } from 'vitest';
import { delay, LsmTree, program, start, until } from './built.js';
import { seeded } from './random.js';

const ACCOUNTS = 50;
const TOTAL = ACCOUNTS * 100;
const OPTIONS = '{ shared: true, memtableBytes: 1 << 20, lockTimeoutMs: 60_000 }';

/** Numbers its transfers, keeps a receipt of each, and says so once one has returned. */
const teller = (name) => `
  const tree = LsmTree.open(path, ${OPTIONS});
  const account = () => 'account:' + Math.floor(Math.random() * ${ACCOUNTS});
  for (;;) {
    const n = tree.transaction((tx) => {
      const [from, to, n] = [account(), account(), Number(tx.get('count:${name}') ?? 0) + 1];
      tx.put(from, String(Number(tx.get(from)) - 7));
      tx.put(to, String(Number(tx.get(to)) + 7));
      tx.put('count:${name}', String(n));
      tx.put('count:all', String(Number(tx.get('count:all') ?? 0) + 1));
      tx.put('receipt:${name}:' + n, from.padEnd(200));
      return n;
    });
    require('fs').writeSync(1, n + '\\n');
  }`;

const acknowledged = ({ stdout }) => Number(/(\d+)\n\d*$/.exec(stdout.slice(-30))?.[1] ?? 0);
const sumOf = (entries) => [...entries].reduce((sum, [, value]) => sum + Number(value), 0);

/** Goes on for at least so long and so many kills. Returns what it has done. */
export async function runBank(path, { durationMs, leastKills }) {
  const random = seeded(1);
  const shared = LsmTree.open(path, { shared: true, lockTimeoutMs: 60_000 });
  for (let i = 0; i < ACCOUNTS; i++) shared.put(`account:${i}`, '100');
  const readOnly = LsmTree.open(path, { readOnly: true });
  const tellers = ['a', 'b', 'c'].map((name) => ({
    name,
    running: start(program(path, teller(name))),
  }));
  const done = { kills: 0, audits: 0, transfers: 0 };

  function audit() {
    const told = tellers.map(({ running }) => acknowledged(running));
    readOnly.refresh();
    for (const tree of [shared, readOnly]) {
      expect(sumOf(tree.scan({ prefix: 'account:' }))).toBe(TOTAL);
      const [all, ...counts] = tree
        .getMany(['all', 'a', 'b', 'c'].map((name) => `count:${name}`))
        .map((n) => Number(n ?? 0));
      expect(counts.map((count, i) => count >= told[i])).toEqual([true, true, true]);
      expect(counts[0] + counts[1] + counts[2]).toBe(all);
      done.transfers = all;
    }
    done.audits++;
  }

  for (const endMs = Date.now() + durationMs; Date.now() < endMs || done.kills < leastKills;) {
    const victim = random.pick(tellers);
    await until(() => (audit(), acknowledged(victim.running) > 0 || victim.running.stderr));
    await delay(random.below(400));
    expect([await victim.running.kill(), victim.running.stderr]).toEqual(['SIGKILL', '']);
    audit();
    victim.running = start(program(path, teller(victim.name)));
    done.kills++;
  }
  for (const { running } of tellers) {
    expect([await running.kill(), running.stderr]).toEqual(['SIGKILL', '']);
  }
  audit();
  expect(shared.count({ prefix: 'receipt:' })).toBe(done.transfers);
  readOnly.close();
  shared.close();
  return done;
}
