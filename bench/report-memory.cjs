process.on('exit', () => {
  require('node:fs').writeSync(2, `peak bytes ${require('./peak-memory.cjs')()}\n`);
});
