// A job queue for any number of processes. Workers sleep until there is work, and each job is taken once.

import { LsmTree } from 'lsm-store';

const tree = LsmTree.open('./queue-db', { shared: true });
const jobs = tree.keyspace('jobs'); // [priority, id]: job
const counters = tree.keyspace('counters');

const add = (job, priority) =>
  tree.transactionAsync((tx) => jobs.in(tx).put([priority, counters.in(tx).incr('id')], job));

const take = () =>
  tree.transactionAsync((tx) => {
    const [[key, job] = []] = jobs.in(tx).scan({ limit: 1 });
    if (key) jobs.in(tx).delete(key);
    return job;
  });

async function work(handle, signal) {
  // Watch first, so that no job comes between the last look and the wait.
  const changes = jobs.watch({ signal });
  do {
    for (let job; (job = await take());) handle(job);
  } while (!(await changes.next()).done);
}

await add({ mail: 'newsletter' }, 2);
await add({ mail: 'password' }, 1);
const [sent, shift] = [[], new AbortController()];
const worker = work((job) => (job.mail ? sent.push(job.mail) : shift.abort()), shift.signal);
setTimeout(() => add({ mail: 'receipt' }, 1).then(() => add({ end: true }, 9)), 20);
await worker;
console.log(sent); // [ 'password', 'newsletter', 'receipt' ]
tree.close();
