import { OutputClosed } from '../text/errors.js';
import { complete, type Completion } from './completion.js';
import { History } from './history.js';
import { Prompt } from './prompt.js';
import type { Shell } from './shell.js';

const NO_COMPLETION: Completion = { erase: 0, insert: '', choices: [], hasMore: false };

/** Runs the lines that a person types, until they leave or `termination` is aborted. */
export async function runOnTerminal(shell: Shell, termination: AbortSignal): Promise<void> {
  const { runner } = shell;
  const { session, out } = runner;
  out.heading('Welcome to the LSM-tree shell');
  out.heading("Type 'help' for available commands, 'exit' to quit.");
  out.heading('');
  out.sink.flush();

  let running = new AbortController();
  const history = new History((message) => out.warn(message));
  const prompt = new Prompt({
    history: history.load(),
    onInterrupt: () => running.abort(),
    complete(line) {
      try {
        return complete(runner.context, line);
      } catch {
        // If the tree cannot be read, the command will say why.
        return NO_COMPLETION;
      } finally {
        session.refresh();
      }
    },
  });
  termination.addEventListener('abort', () => {
    running.abort();
    prompt.close();
  });

  try {
    while (!shell.ending) {
      session.refresh();
      const batch = session.batch
        ? out.style.caution(`(batch ${session.batch.writes.count})`) + ' '
        : '';
      const line = await prompt.ask(`${batch}lsm> `);
      if (line === undefined) return void process.stdout.write('\n');
      history.add(line);
      runner.signal = (running = new AbortController()).signal;
      shell.isPasted = prompt.isPasting;
      await shell.run(line);
      answer(shell);
    }
  } finally {
    prompt.close();
  }
}

function answer({ runner }: Shell): void {
  const { out, session } = runner;
  try {
    // The prompt would overwrite a last line that has no end, as after "get --raw".
    const { bytes, length } = out.sink.buffer;
    if (length > 0 && bytes[length - 1] !== 0x0a) out.sink.line('');
    out.sink.flush();
    session.sync();
  } catch (error) {
    if (error instanceof OutputClosed) throw error;
    out.error(runner.describe(error));
  }
}
