// Sessions that end when they are idle, and a rate limit that holds across processes.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LsmTree } from 'lsm-store';

const IDLE_MS = 30 * 60_000;
const WINDOW_MS = 2000;
const REQUESTS_PER_WINDOW = 2;

const tree = LsmTree.open('./sessions-db', { shared: true });
const sessions = tree.keyspace('sessions'); // token: { user }
const requests = tree.keyspace('requests'); // user: requests in this window

function logIn(user) {
  const token = randomUUID();
  sessions.put(token, { user }, { ttlMs: IDLE_MS });
  return token;
}

function handle(token) {
  const session = sessions.get(token);
  if (!session) return { status: 401 };
  if (requests.incr(session.user, 1, { ttlMs: WINDOW_MS }) > REQUESTS_PER_WINDOW) {
    return { status: 429, retryAfterMs: requests.ttl(session.user) ?? 0 };
  }
  sessions.expire(token, IDLE_MS);
  return { status: 200 };
}

tree.clear(); // so that each run prints the same
const token = logIn('ada');
const answers = [handle(token), handle(token), handle(token)];
console.log(answers.map(({ status }) => status)); // [ 200, 200, 429 ]
await sleep(answers[2].retryAfterMs + 50);
console.log(handle(token).status); // 200
sessions.delete(token);
console.log(handle(token).status); // 401
tree.close();
