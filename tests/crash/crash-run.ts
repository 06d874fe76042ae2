// One seeded run of a tree on a simulated disk. Before every call that changes the disk, a copy of
// the disk is crashed and recovered, and must equal the model at a commit that it is allowed to.

import { deepStrictEqual as same, ok } from 'node:assert';
import { LsmError } from '../../src/engine/base/errors.js';
import { checkpoint } from '../../src/engine/care/checkpoint.js';
import { finish } from '../../src/engine/care/task.js';
import { Engine } from '../../src/engine/tree/engine.js';
import { Ingestion } from '../../src/engine/tree/ingestion.js';
import { lateRunner } from '../support/late-runner.js';
import {
  addTo,
  bytes,
  CONFIGURATIONS,
  generator,
  Model,
  readAll,
  retuned,
} from '../support/model.js';
import { seeded } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const STEPS = 30;
const PATH = '/data/trees/db';
const WEIGHTS = {
  commit: 70,
  flush: 4,
  compact: 2,
  ingest: 2,
  tick: 4,
  reopen: 3,
  abort: 2,
  kill: 3,
  checkpoint: 2,
  openReader: 3,
  refreshReader: 3,
  handOver: 0,
};
const FAULTS = {
  write: ['ENOSPC', 'EIO', 'short', 'short'],
  read: ['EIO', 'short'],
  open: ['EMFILE'],
  create: ['ENOSPC'],
};

/** Returns how many crash points it has checked. Every third seed makes calls fail as well,
 * and every fourth has several processes share the tree. */
export function crashRun(seed, skipsSync) {
  try {
    return new CrashRun(seed, skipsSync).run();
  } catch (cause) {
    throw new Error(`seed ${seed} fails; replay it with: LSM_SEED=${seed} npm run soak`, { cause });
  }
}

class CrashRun {
  points = 0;
  nowMs = 0;
  model = new Model();
  /** What a power cut may leave: the last synced model, and all since. */
  allowed = [this.model];
  /** What the call under way, or one that failed with the disk in doubt, may add to those. */
  possible = [];
  /** The model when the active memtable was last empty, which is what "abort" goes back to. */
  flushed = this.model;
  /** Other processes: those that share the tree, and read-only ones with what they should see. */
  peers = [];
  readers = [];

  constructor(seed, skipsSync) {
    this.random = seeded(seed);
    this.draw = generator(this.random, 25);
    this.tuning = this.random.pick(Object.values(CONFIGURATIONS));
    this.faultRate = seed % 3 === 0 ? 0.02 : 0;
    this.shared = seed % 4 === 2;
    this.weights = { ...WEIGHTS, handOver: this.shared ? 25 : 0 };
    this.disk = new SimulatedDisk();
    // A run that looks for the harm of a skipped sync has nothing to find before the first.
    this.isCrashing = !skipsSync;
    if (skipsSync) this.disk.skipsSync = () => skipsSync() && (this.isCrashing = true);
  }

  run() {
    this.watch(this.disk);
    this.open();
    for (let step = 0; step < STEPS; step++) {
      this.attempt(() => this[this.random.weighted(this.weights)]());
      if (this.finding) throw this.finding;
      if (!this.engine || this.engine.state.failure) this.attempt(() => this.reopen());
      if (!this.engine) this.open();
      this.possible = [];
      const current = [this.engine, ...this.peers].map((engine) => ({ engine, model: this.model }));
      for (const { engine, model } of [...current, ...this.readers]) {
        this.attempt(() => same(readAll(engine), model.scan(this.nowMs)));
      }
      this.crash(this.disk, 0);
    }
    this.disk.before = () => undefined;
    for (const engine of [this.engine, ...this.peers]) this.attempt(() => engine.close('flush'));
    if (this.finding) throw this.finding;
    return this.points;
  }

  /** A call may fail only for a fault that was put in its way. */
  attempt(call) {
    try {
      call();
    } catch (error) {
      if (!(this.faultRate > 0 && error instanceof LsmError && error.code === 'LSM_IO')) {
        throw error;
      }
    }
  }

  watch(disk) {
    disk.before = (call) => {
      if (call !== 'read' && call !== 'open') {
        // Not thrown from here: the engine would take it for the disk's own error.
        try {
          // A copy is torn only if its files are lost and its manifest is not, which takes many tries.
          for (
            let i = this.copy && disk.kind(`${this.copy.path}/MANIFEST`) ? 8 : 1;
            i > 0 && !this.finding;
            i--
          ) {
            this.crash(disk, 0);
          }
          if (this.random.chance(0.1)) this.killed ??= { disk: disk.afterKill() };
        } catch (error) {
          this.finding = error;
        }
      }
      return this.random.chance(this.faultRate)
        ? this.random.pick(FAULTS[call] ?? ['EIO'])
        : undefined;
    };
  }

  options(fs) {
    return { fs, clock: () => this.nowMs, cacheBytes: 16_384, newRunner: lateRunner(this.random) };
  }

  /** Crashes a copy of the disk and recovers it. Some recoveries are crashed in turn. */
  crash(disk, depth) {
    if (!this.isCrashing) return;
    const { random } = this;
    const isKill = random.chance(0.2);
    const image = isKill ? disk.afterKill() : disk.afterPowerCut(random);
    const findings = [];
    if (depth < 2 && random.chance(isKill ? 0.05 : 0.005)) {
      image.before = (call) => {
        try {
          if (call !== 'read' && call !== 'open') this.crash(image, depth + 1);
        } catch (error) {
          findings.push(error);
        }
      };
    }
    this.points++;
    const engine = Engine.open(PATH, {
      ...this.options(image),
      tuning: retuned(random, this.tuning),
    });
    // A kill loses nothing that was acknowledged, synced or not.
    this.match(engine, [
      ...(isKill && depth === 0 ? [this.model] : this.allowed),
      ...this.possible,
    ]);
    engine.close('flush');
    if (findings.length > 0) throw findings[0];
    if (this.copy && depth === 0) this.checkCopy(image);
  }

  match(engine, models) {
    const found = JSON.stringify(readAll(engine));
    const model = models.findLast(
      (candidate) => JSON.stringify(candidate.scan(this.nowMs)) === found,
    );
    ok(model, 'the recovered tree equals no commit that it may');
    return model;
  }

  checkCopy(image) {
    const { path, model, isDone } = this.copy;
    if (!isDone && !image.kind(`${path}/MANIFEST`)) return;
    const copy = Engine.open(path, { ...this.options(image), readOnly: true });
    this.match(copy, [model]);
    copy.close();
  }

  open() {
    while (!this.engine) {
      const tuning = retuned(this.random, this.tuning);
      const options = { ...this.options(this.disk), tuning, shared: this.shared };
      this.attempt(() => (this.engine = Engine.open(PATH, options)));
    }
    const { faultRate } = this;
    this.faultRate = 0;
    this.model = this.flushed = this.match(this.engine, [this.model, ...this.possible]);
    this.faultRate = faultRate;
    this.allowed.push(...this.possible, this.model);
    this.possible = [];
  }

  /** Runs a call that should turn the model into `next`. */
  change(next, isDurable, call) {
    this.possible = [next];
    call();
    this.possible = [];
    this.model = next;
    this.allowed = isDurable ? [next] : [...this.allowed, next];
  }

  commit() {
    const { engine, model } = this;
    const operations = this.draw.operations(this.nowMs);
    const sync = this.random.chance(0.25);
    try {
      this.change(model.after(operations), sync, () =>
        engine.commit(addTo(undefined, operations), sync),
      );
    } finally {
      const applied = this.model === model ? 0 : operations.length;
      if ((engine.state.active?.count ?? 0) === applied) this.flushed = model;
    }
  }

  flush() {
    this.flushed = this.model;
    this.change(this.model, true, () => this.engine.flush());
  }

  compact() {
    this.flushed = this.model;
    this.change(this.model, true, () => this.engine.compact());
  }

  ingest() {
    this.flush();
    const puts = Array.from({ length: 10 }, () => ({
      type: 'put',
      key: this.draw.key(),
      value: this.draw.value(),
    }));
    const ingestion = new Ingestion(this.engine);
    try {
      for (const { key, value } of puts) ingestion.put(bytes(key), bytes(value));
      this.change(this.model.after(puts), true, () => ingestion.commit());
      this.flushed = this.model;
    } finally {
      ingestion.abort();
    }
  }

  tick() {
    this.nowMs += this.random.below(100);
  }

  reopen() {
    const { engine } = this;
    this.engine = undefined;
    engine?.close(this.random.pick(['settle', 'flush']));
  }

  abort() {
    const { engine } = this;
    this.engine = undefined;
    // Without a turn since its last hand-over, a process has nothing to give up or to flush.
    if (engine.sharing?.follower.isLatestWriter === false) engine.close('abort');
    else this.change(this.flushed, true, () => engine.close('abort'));
  }

  /** Another process takes the turn. The jobs of those who have lost it go on meanwhile. */
  handOver() {
    const { peers, random } = this;
    const last = this.engine;
    this.engine = peers.length === 2 || random.chance(0.7) ? peers.shift() : undefined;
    peers.push(last);
    this.flushed = this.model;
    if (this.engine) this.attempt(() => this.engine.withTurn(() => {}));
    else this.open();
    for (const peer of peers) peer.sharing.jobs.hasResult();
    // Whoever takes the turn first makes all earlier writes durable.
    if (!this.faultRate) this.allowed = [this.model];
  }

  openReader() {
    if (this.readers.length === 2) this.readers.shift().engine.close();
    const engine = Engine.open(PATH, { ...this.options(this.disk), readOnly: true });
    this.readers.push({ engine, model: this.model });
  }

  refreshReader() {
    const { engine } = this.readers.pop() ?? {};
    engine?.refresh();
    if (engine) this.readers.push({ engine, model: this.model });
  }

  /** The run goes on from a kill in the middle of a flush, with a power cut still to come. */
  kill() {
    const { disk, engine, model, allowed } = this;
    this.killed = undefined;
    this.attempt(() => engine.flush());
    this.disk = this.killed?.disk ?? disk.afterKill();
    disk.before = () => undefined;
    Object.assign(this, { engine: undefined, model, allowed });
    this.watch(this.disk);
    this.readers = [];
    for (const killed of [engine, ...this.peers.splice(0)]) {
      this.attempt(() => killed.close('flush'));
    }
  }

  checkpoint() {
    this.copy = {
      path: `/${this.random.pick(['data', 'backup'])}/copy${this.points}`,
      model: this.model,
    };
    try {
      finish(checkpoint(this.engine, this.copy.path));
      this.copy.isDone = true;
      this.crash(this.disk, 0);
    } finally {
      this.copy = undefined;
    }
  }
}
