// A preload that makes the product take its macOS branches on Linux, where it then finds no /proc
// and locks of whole files only. Other packages still load as on Linux, for their native parts.

const fs = require('node:fs');
const Module = require('node:module');
const threads = require('node:worker_threads');

const claim = (value) => Object.defineProperty(process, 'platform', { value });
claim('darwin');

const { _compile } = Module.prototype;
Module.prototype._compile = function (source, path, ...rest) {
  const { platform } = process;
  claim(/node_modules\/(?!lsm-store\/)/.test(path) ? 'linux' : 'darwin');
  try {
    return _compile.call(this, source, path, ...rest);
  } finally {
    claim(platform);
  }
};

const { dlopen } = process;
process.dlopen = (loaded, path) => {
  dlopen(loaded, path.replace('/darwin-', '/linux-'));
  if (!path.includes('fs-native-extensions')) return;
  const ofWholeFiles =
    (call) =>
    (descriptor, start, length, ...rest) => {
      if (start !== 0 || length !== 0) throw new Error('macOS locks whole files only');
      return call(descriptor, start, length, ...rest);
    };
  const { tryLock, unlock } = loaded.exports;
  loaded.exports = { tryLock: ofWholeFiles(tryLock), unlock: ofWholeFiles(unlock) };
};

for (const name of ['openSync', 'readFileSync', 'readlinkSync', 'readdirSync']) {
  const call = fs[name];
  fs[name] = (path, ...rest) => call(`${path}`.startsWith('/proc/') ? '/no/proc' : path, ...rest);
}

// The product gives its workers no preloads.
threads.Worker = new Proxy(threads.Worker, {
  construct: (Worker, [code, options]) =>
    new Worker(options?.eval ? `require(${JSON.stringify(__filename)}); ${code}` : code, options),
});
