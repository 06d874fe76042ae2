// Users with two indexes: a unique one by email, and one by city in order of name.

import { LsmTree } from 'lsm-store';

const tree = LsmTree.open('./users-db', { shared: true });
const users = tree.keyspace('users'); // id: user
const byEmail = tree.keyspace('users-by-email'); // email: id
const byCity = tree.keyspace('users-by-city'); // [city, name, id]: id
const counters = tree.keyspace('counters');

function unindex(tx, id) {
  const user = users.in(tx).get(id);
  if (!user) return;
  byEmail.in(tx).delete(user.email);
  byCity.in(tx).delete([user.city, user.name, id]);
}

function save(user) {
  return tree.transaction((tx) => {
    const id = user.id ?? counters.in(tx).incr('users');
    unindex(tx, id);
    if (byEmail.in(tx).has(user.email)) throw new Error(`${user.email} is taken`);
    users.in(tx).put(id, { ...user, id });
    byEmail.in(tx).put(user.email, id);
    byCity.in(tx).put([user.city, user.name, id], id);
    return id;
  });
}

function remove(id) {
  tree.transaction((tx) => {
    unindex(tx, id);
    users.in(tx).delete(id);
  });
}

/** A snapshot keeps the index and the users in step, whatever other processes write. */
function find(index, bounds) {
  const snapshot = tree.snapshot();
  const ids = Array.from(index.in(snapshot).scan(bounds), ([, id]) => id);
  const found = users.in(snapshot).getMany(ids);
  snapshot.close();
  return found;
}

const withEmail = (email) => find(byEmail, { gte: email, lte: email })[0];
const namesIn = (city) => find(byCity, { prefix: [city] }).map(({ name }) => name);

tree.clear(); // so that each run prints the same
save({ name: 'Łukasz', email: 'lukasz@example.com', city: 'Paris' });
save({ name: 'Ada', email: 'ada@example.com', city: 'London' });
const alan = save({ name: 'Alan', email: 'alan@example.com', city: 'London' });
save({ ...withEmail('ada@example.com'), city: 'Paris' });
try {
  save({ name: 'Eve', email: 'ada@example.com', city: 'Paris' });
} catch (error) {
  console.log(error.message); // ada@example.com is taken
}
remove(alan);
console.log(namesIn('Paris'), namesIn('London')); // [ 'Ada', 'Łukasz' ] []
tree.close();
