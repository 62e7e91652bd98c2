import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  server: { fs: { strict: false } },
  test: {
    include: [mode === 'packaging' ? 'test/**/*.check.ts' : 'test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: mode === 'packaging' ? 300_000 : 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // Node itself loads the testkit, which lies outside the project.
    server: { deps: { external: [/\/testkit\//] } },
    // Loading the server again for each file would take a tenth of the suite's time.
    isolate: false,
    // Without isolation, a pool that may shrink ends a worker that is still needed.
    maxWorkers: 3,
    minWorkers: 3,
  },
}));
