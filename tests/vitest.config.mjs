import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'soak' ? 'tests/crash/soak.ts' : 'tests/**/*.test.ts'],
    testTimeout: mode === 'soak' ? 0 : 120_000,
    maxWorkers: '100%',
  },
}));
