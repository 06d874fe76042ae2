import { join } from 'node:path';
import type * as threads from 'node:worker_threads';
import { elapsedMs } from '../base/sleep.js';
import { NodeFileSystem } from '../fs/node-file-system.js';
import {
  CANCEL,
  CLOSE_FILES,
  EXITED,
  HEARTBEAT,
  PROGRESS,
  type Reply,
  type Request,
  STATUS_SLOTS,
  type TreeSetup,
  type WorkerSetup,
} from './protocol.js';

/** The build puts the worker's bundle beside every other. */
const WORKER_PATH = join(__dirname, 'worker.js');
/** A worker that is waited for this long without a heartbeat is taken for dead. */
const SILENCE_LIMIT_MS = 10_000;
/** No more is counted between two looks, so that a suspended process accuses nobody. */
const MAX_GAP_MS = 200;

/** One worker thread, used without the event loop. It never keeps the process alive. */
export class Channel<Answer> {
  private readonly status = new Int32Array(new SharedArrayBuffer(STATUS_SLOTS * 4));
  private readonly threads: typeof threads;
  private readonly port: threads.MessagePort;
  private readonly worker: threads.Worker;
  private lastBeat = 0;
  private lastLookMs = 0;
  private silenceMs = 0;

  private constructor(setup: TreeSetup) {
    // Loaded only now: most processes never start a worker.
    this.threads = process.getBuiltinModule('node:worker_threads');
    const { port1, port2 } = new this.threads.MessageChannel();
    const workerData: WorkerSetup = { ...setup, port: port2, status: this.status };
    this.port = port1;
    this.worker = new this.threads.Worker(WORKER_PATH, {
      workerData,
      transferList: [port2],
      execArgv: [],
      // Otherwise Node opens the process's own streams, and makes their pipes non-blocking.
      stdout: true,
      stderr: true,
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    this.worker.on('error', () => Atomics.store(this.status, EXITED, 1));
    this.worker.unref();
  }

  /** A new worker, unless none can be had: as when a bundler has left its file behind. */
  static start<Answer>(setup: TreeSetup): Channel<Answer> | undefined {
    try {
      return new NodeFileSystem().kind(WORKER_PATH) ? new Channel(setup) : undefined;
    } catch {
      return undefined;
    }
  }

  get isReady(): boolean {
    return Atomics.load(this.status, HEARTBEAT) !== 0;
  }

  get progress(): number {
    return Atomics.load(this.status, PROGRESS);
  }

  send(request: Request): void {
    Atomics.store(this.status, CANCEL, 0);
    Atomics.store(this.status, PROGRESS, 0);
    this.silenceMs = 0;
    this.port.postMessage(request);
  }

  /** The next reply, if one has come; or "dead" if none ever will. */
  receive(): Reply<Answer> | 'dead' | undefined {
    const hasExited = Atomics.load(this.status, EXITED) !== 0;
    const received = this.threads.receiveMessageOnPort(this.port);
    if (received) return received.message as Reply<Answer>;
    const beat = Atomics.load(this.status, HEARTBEAT);
    const nowMs = elapsedMs();
    const gapMs = Math.min(nowMs - this.lastLookMs, MAX_GAP_MS);
    this.silenceMs = beat === this.lastBeat ? this.silenceMs + gapMs : 0;
    this.lastBeat = beat;
    this.lastLookMs = nowMs;
    return hasExited || this.silenceMs > SILENCE_LIMIT_MS ? 'dead' : undefined;
  }

  closeFiles(): void {
    this.port.postMessage(CLOSE_FILES);
  }

  cancel(): void {
    Atomics.store(this.status, CANCEL, 1);
  }

  close(): void {
    this.cancel();
    this.port.close();
    void this.worker.terminate();
  }
}
