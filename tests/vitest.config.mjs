import fs from 'node:fs';
import { defineConfig } from 'vitest/config';

/** As the bundler does it. */
const wasmAsBase64 = {
  name: 'wasm-as-base64',
  enforce: 'pre',
  load: (id) =>
    id.endsWith('.wasm') ? `export default '${fs.readFileSync(id, 'base64')}';` : null,
};

export default defineConfig(({ mode }) => ({
  plugins: [wasmAsBase64],
  test: {
    include: [mode === 'soak' ? 'tests/crash/soak.ts' : 'tests/**/*.test.ts'],
    testTimeout: mode === 'soak' ? 0 : 120_000,
    maxWorkers: '100%',
  },
}));
