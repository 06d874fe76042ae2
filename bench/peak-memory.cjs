const fs = require('node:fs');

/** The most memory that this process has held. Linux's maxRSS starts from its parent's. */
module.exports = function peakMemoryBytes() {
  const status = process.platform === 'linux' ? fs.readFileSync('/proc/self/status', 'latin1') : '';
  return Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) * 1024;
};
