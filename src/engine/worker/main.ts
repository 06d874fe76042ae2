// The entry of every worker thread: it runs flushes and compactions, or serves reads.

import { workerData } from 'node:worker_threads';
import { cancelled } from '../base/errors.js';
import type { JobContext } from '../compaction/job.js';
import { runJob } from '../compaction/run-job.js';
import { Layout } from '../fs/file-names.js';
import { GuardedFileSystem } from '../fs/guarded-file-system.js';
import { NodeFileSystem } from '../fs/node-file-system.js';
import {
  CANCEL,
  CLOSE_FILES,
  drawFileId,
  EXITED,
  HEARTBEAT,
  PROGRESS,
  type ReadAnswer,
  type Reply,
  type Request,
  toFailure,
  type WorkerSetup,
} from './protocol.js';
import { ReadServer } from './read-server.js';

const setup = workerData as WorkerSetup;
const { port, status, replyCount } = setup;

const context: JobContext = {
  fs: new GuardedFileSystem(new NodeFileSystem(setup.isDurable), setup.guard),
  layout: new Layout(setup.folder, setup.treeId),
  newFileId: () => drawFileId(setup),
  checkIn(entries) {
    Atomics.add(status, HEARTBEAT, 1);
    if (entries) Atomics.store(status, PROGRESS, Math.min(entries, 2 ** 31 - 1));
    if (Atomics.load(status, CANCEL) !== 0) throw cancelled();
  },
};
const reads = new ReadServer(context.fs, context.layout);

function announceReply(): void {
  Atomics.add(status, HEARTBEAT, 1);
  Atomics.add(replyCount, 0, 1);
  Atomics.notify(replyCount, 0);
}

function serve(request: Request): Reply<unknown> {
  try {
    if ('job' in request) return { value: runJob(request.job, context) };
    return { value: reads.answer(request.task, request.view) };
  } catch (error) {
    return { failure: toFailure(error) };
  }
}

port.on('message', (request: Request | typeof CLOSE_FILES) => {
  if (request === CLOSE_FILES) return reads.closeFiles();
  const reply = serve(request);
  const packed = 'value' in reply && (reply.value as Partial<ReadAnswer>).packed;
  port.postMessage(reply, packed ? [packed.buffer as ArrayBuffer] : []);
  announceReply();
});
process.on('exit', () => {
  Atomics.store(status, EXITED, 1);
  announceReply();
});
announceReply();
