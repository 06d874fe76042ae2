const fs = process.getBuiltinModule('node:fs');

const ASSUMED_LIMIT = 256;
/** The C runtime's table of descriptors, which nothing configures. */
const WINDOWS_LIMIT = 8192;

interface Reporter {
  excludeNetwork: boolean;
  getReport(): { userLimits: { open_files: { soft: number | 'unlimited' } } };
}

let known: number | undefined;

/** How many files the process may have open. On macOS the first call takes some 20 ms. */
export function descriptorLimit(): number {
  if (process.platform === 'win32') return WINDOWS_LIMIT;
  try {
    known ??= process.platform === 'linux' ? fromProc() : fromReport();
  } catch {
    known = ASSUMED_LIMIT;
  }
  return known || ASSUMED_LIMIT;
}

function fromProc(): number {
  return Number(/Max open files\s+(\d+)/.exec(fs.readFileSync('/proc/self/limits', 'latin1'))?.[1]);
}

/** Node shows `getrlimit` nowhere else. */
function fromReport(): number {
  const reporter = process.report as unknown as Reporter;
  const { excludeNetwork } = reporter;
  // Or it would look up the name of every peer that the program is connected to.
  reporter.excludeNetwork = true;
  try {
    const { soft } = reporter.getReport().userLimits.open_files;
    return soft === 'unlimited' ? Infinity : soft;
  } finally {
    reporter.excludeNetwork = excludeNetwork;
  }
}
