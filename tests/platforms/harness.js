// What checks.js is written with. It needs no package, since it runs on every runtime.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { dirname, join } = require('node:path');

const BIN = join(dirname(require.resolve('lsm-store/package.json')), 'bin');
const CHECK_LIMIT_MS = 60_000;

const checks = [];
const children = new Set();
let programs = 0;

/** Adds a check. It runs in an empty folder of its own, and fails by throwing. */
const check = (name, body) => checks.push({ name, body });

const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A process of the runtime under test. It is killed when the check ends. */
function start(args, env) {
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env } });
  children.add(child);
  let hasEnded = false;
  const running = {
    child,
    stdout: '',
    stderr: '',
    ended: once(child, 'close').then(([status]) => {
      hasEnded = true;
      return { status, stdout: running.stdout, stderr: running.stderr };
    }),
    send: (text) => child.stdin.write(text),
    async sees(text) {
      while (!running.stdout.includes(text)) {
        if (hasEnded) throw new Error(`it ended without printing ${text}: ${running.stderr}`);
        await delay(10);
      }
    },
    /** Gives it the last of its input, and waits for its end. */
    finish: (input) => (child.stdin.end(input), running.ended),
    kill: () => (child.kill('SIGKILL'), running.ended),
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (running.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (running.stderr += text));
  child.stdin.on('error', () => {});
  return running;
}

const startLsm = (args, env) => start([join(BIN, 'lsm.js'), ...args], env);
const startLsmTree = (args) => start([join(BIN, 'lsm-tree.js'), ...args]);

/** Runs a function in a process of its own. It gets the library, and sees nothing around it. */
function startProgram(body) {
  const file = `program-${++programs}.js`;
  fs.writeFileSync(file, `(${body})(require('lsm-store'));`);
  return start([file]);
}

/** The output of a process that has to succeed. */
async function outputOf(running, input) {
  const { status, stdout, stderr } = await running.finish(input);
  if (status !== 0) throw new Error(`status ${status}: ${stderr}`);
  return stdout;
}

const lsm = (...args) => outputOf(startLsm(args));
const pipe = (input, ...args) => outputOf(startLsm(args), input);

/** Runs the checks, or those with `only` in their name, and exits. */
async function runChecks(only = '') {
  const chosen = checks.filter(({ name }) => name.includes(only));
  const { bun, node } = process.versions;
  console.log(`${process.platform}, ${bun ? `Bun ${bun}` : `Node ${node}`}`);
  let failures = 0;
  for (const { name, body } of chosen) {
    process.chdir(fs.mkdtempSync(join(__dirname, 'a chéck ')));
    const startMs = Date.now();
    const tooLong = delay(CHECK_LIMIT_MS).then(() => new Error('it took too long'));
    const error = await Promise.race([
      tooLong,
      (async () => void (await body()))().catch((e) => e),
    ]);
    for (const child of children) child.kill('SIGKILL');
    children.clear();
    console.log(`  ${error ? 'FAIL' : 'ok  '} ${name} (${Date.now() - startMs} ms)`);
    if (!error) continue;
    failures++;
    console.log(`${error.stack}`.slice(0, 2000).replace(/^/gm, '       '));
  }
  console.log(`${chosen.length - failures} passed, ${failures} failed`);
  process.exit(failures > 0 || chosen.length === 0 ? 1 : 0);
}

module.exports = { check, lsm, outputOf, pipe, runChecks, startLsm, startLsmTree, startProgram };
