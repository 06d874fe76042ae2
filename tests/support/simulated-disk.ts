// A file system in memory that knows what has been synced. A power cut keeps all of that, and any
// part of the rest: writes are lost, torn or reordered, and so are the changes to each folder.

import { basename, dirname } from 'node:path';
import { ioError } from '../../src/engine/base/errors.js';

const SECTOR_BYTES = 64;

const identities = new WeakMap();
let lastInode = 0;

function statusOf(node) {
  if (!identities.has(node)) identities.set(node, `1:${++lastInode}`);
  const permissions = { mode: 0o644, uid: 0, gid: 0 };
  return { identity: identities.get(node), bytes: node.data?.length, changedMs: 0, permissions };
}

const newFile = (data = Buffer.alloc(0)) => ({ data, durable: data, pending: [], locks: [] });
const newFolder = (entries = new Map()) => ({ entries, durable: new Map(entries), pending: [] });

function written(data, position, bytes) {
  const result = Buffer.alloc(Math.max(data.length, position + bytes.length));
  data.copy(result);
  bytes.copy(result, position);
  return result;
}

function changed(entries, change) {
  for (const [name, node] of change) {
    if (node) entries.set(name, node);
    else entries.delete(name);
  }
  return entries;
}

export class SimulatedDisk {
  /** Called before each call with its name and path. It may return a fault: an error code, or "short". */
  before = () => undefined;
  /** Return true to make a sync do nothing, as if it were not in the code. */
  skipsSync = () => false;
  onRead = () => {};
  syncs = [];
  openFiles = 0;

  constructor(root = newFolder()) {
    this.root = root;
  }

  /** The disk after the process is killed: all is there, and what was not synced still is not. */
  afterKill() {
    return this.copy((node, copyEntries) =>
      node.entries
        ? {
            entries: new Map(copyEntries(node.entries)),
            durable: new Map(copyEntries(node.durable)),
            pending: node.pending.map(copyEntries),
          }
        : { ...node, pending: [...node.pending], locks: [] },
    );
  }

  /** The disk after the power is cut. */
  afterPowerCut(random) {
    const [nameShare, dataShare] = [0, 1].map(() => random.pick([0, 0.3, 0.5, 0.8, 1]));
    return this.copy((node, copyEntries) => {
      if (node.entries) {
        const kept = node.pending.filter(() => random.chance(nameShare));
        return newFolder(new Map(copyEntries(kept.reduce(changed, new Map(node.durable)))));
      }
      let data = node.durable;
      for (const { position, bytes } of node.pending) {
        if (random.chance(0.8)) {
          if (random.chance(dataShare)) data = written(data, position, bytes);
          continue;
        }
        // Torn: the file has grown, and only some sectors have arrived.
        const length = 1 + random.below(bytes.length);
        const old = data.subarray(position, position + length);
        const torn = written(
          random.chance(0.5) ? random.bytes(length) : Buffer.alloc(length),
          0,
          old,
        );
        for (let at = 0; at < length; at += SECTOR_BYTES) {
          if (random.chance(0.5)) bytes.copy(torn, at, at, Math.min(at + SECTOR_BYTES, length));
        }
        data = written(data, position, torn);
      }
      return newFile(data);
    });
  }

  copy(copyNode) {
    const copies = new Map();
    const copyEntries = (entries) =>
      [...entries].map(([name, node]) => [name, node && copyOf(node)]);
    const copyOf = (node) => {
      if (!copies.has(node)) copies.set(node, copyNode(node, copyEntries));
      return copies.get(node);
    };
    const disk = new SimulatedDisk(copyOf(this.root));
    disk.skipsSync = this.skipsSync;
    return disk;
  }

  find(path) {
    return path
      .split('/')
      .reduce((node, name) => (name ? node?.entries?.get(name) : node), this.root);
  }

  fail(code, call, path) {
    throw ioError(Object.assign(new Error(`${code}: simulated fault`), { code }), call, path);
  }

  call(name, path) {
    const fault = this.before(name, path);
    if (fault && fault !== 'short') this.fail(fault, name, path);
    return fault;
  }

  existing(path, call) {
    return this.find(path) ?? this.fail('ENOENT', call, path);
  }

  change(path, node, oldName) {
    const folder = this.existing(dirname(path), 'change');
    const change = [...(oldName ? [[oldName, undefined]] : []), [basename(path), node]];
    changed(folder.entries, change);
    folder.pending.push(change);
  }

  open(path, mode) {
    this.call(mode === 'read' || this.find(path) ? 'open' : 'create', path);
    if (mode === 'create' && this.find(path)) this.fail('EEXIST', 'open', path);
    if (mode !== 'read' && !this.find(path)) this.change(path, newFile());
    return new SimulatedFile(this, path, this.existing(path, 'open'));
  }

  kind(path) {
    const node = this.find(path);
    return node && (node.entries ? 'folder' : 'file');
  }

  status(path) {
    const node = this.find(path);
    return node && statusOf(node);
  }

  list(path) {
    return [...this.existing(path, 'list').entries.keys()];
  }

  makeFolder(path) {
    this.call('makeFolder', path);
    if (!this.find(path)) this.change(path, newFolder());
  }

  syncFolder(path) {
    this.call('syncFolder', path);
    if (this.skipsSync()) return;
    const folder = this.existing(path, 'sync');
    Object.assign(folder, { durable: new Map(folder.entries), pending: [] });
  }

  /** Covers what has been written by now, and ends when the test calls its entry in `syncs`. */
  syncInBackground(path) {
    const node = this.existing(path, 'open');
    const covered = [...node.pending];
    return new Promise((resolve) => this.syncs.push(resolve)).then(() => {
      this.call('syncInBackground', path);
      if (this.skipsSync(path)) return;
      for (const change of covered.filter((change) => node.pending.includes(change))) {
        node.pending.splice(node.pending.indexOf(change), 1);
        if (node.entries) changed(node.durable, change);
        else node.durable = written(node.durable, change.position, change.bytes);
      }
    });
  }

  rename(from, to) {
    this.call('rename', from);
    this.change(to, this.existing(from, 'rename'), basename(from));
  }

  link(from, to) {
    this.call('link', to);
    // Each folder at the top stands for a file system of its own.
    if (from.split('/')[1] !== to.split('/')[1]) this.fail('EXDEV', 'link', from);
    if (this.find(to)) this.fail('EEXIST', 'link', to);
    this.change(to, this.existing(from, 'link'));
  }

  remove(path) {
    if (!this.find(path)) return;
    this.call('remove', path);
    this.change(path, undefined);
  }

  descriptorLimit() {
    return 64;
  }
}

class SimulatedFile {
  constructor(disk, path, node) {
    Object.assign(this, { disk, path, node });
    disk.openFiles++;
  }

  read(buffer, offset, length, position) {
    if (this.disk.call('read', this.path) === 'short') length = Math.ceil(length / 2);
    const bytes = this.node.data.subarray(position, position + length);
    buffer.set(bytes, offset);
    this.disk.onRead(bytes.length);
    return bytes.length;
  }

  write(buffer, offset, length, position) {
    if (this.disk.call('write', this.path) === 'short') length = Math.ceil(length / 2);
    const bytes = Buffer.from(buffer.subarray(offset, offset + length));
    this.node.data = written(this.node.data, position, bytes);
    this.node.pending.push({ position, bytes });
    return length;
  }

  size() {
    return this.node.data.length;
  }

  status() {
    return statusOf(this.node);
  }

  sync() {
    const { node, disk } = this;
    try {
      disk.call('sync', this.path);
    } catch (error) {
      // As on Linux: the pages count as clean from now on, and never reach the disk.
      node.pending = [];
      throw error;
    }
    if (disk.skipsSync()) return;
    for (const { position, bytes } of node.pending.splice(0)) {
      node.durable = written(node.durable, position, bytes);
    }
  }

  tryLock(start, length, kind) {
    const end = length === 0 ? Infinity : start + length;
    const isTaken = this.node.locks.some(
      (lock) =>
        lock.owner !== this &&
        lock.start < end &&
        start < lock.end &&
        (kind === 'exclusive' || lock.kind === 'exclusive'),
    );
    if (!isTaken) this.node.locks.push({ owner: this, start, end, kind });
    return !isTaken;
  }

  /** The engine unlocks only whole ranges that it has locked. */
  unlock(start) {
    this.node.locks = this.node.locks.filter((lock) => lock.owner !== this || lock.start !== start);
  }

  close() {
    this.node.locks = this.node.locks.filter(({ owner }) => owner !== this);
    this.disk.openFiles--;
  }
}
