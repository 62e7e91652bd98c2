import { defineConfig } from 'vitest/config';

const SUFFIXES = { packaging: 'check', validator: 'validator' };

export default defineConfig(({ mode }) => ({
  server: { fs: { strict: false } },
  test: {
    include: [`test/**/*.${SUFFIXES[mode] ?? 'test'}.ts`],
    globalSetup: ['test/support/bundle-worker.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: mode in SUFFIXES ? 300_000 : 60_000,
    hookTimeout: mode === 'validator' ? 300_000 : 60_000,
    // A validator keeps two cores busy.
    fileParallelism: mode !== 'validator',
    expect: {
      poll: { timeout: mode === 'validator' ? 150_000 : 30_000, interval: mode === 'validator' ? 200 : 20 },
    },
    // Node itself loads the testkit, which lies outside the project.
    server: { deps: { external: [/\/testkit\//] } },
    // Loading the server again for each file would take a tenth of the suite's time.
    isolate: false,
    // Without isolation, a pool that may shrink ends a worker that is still needed.
    maxWorkers: 4,
    minWorkers: 4,
  },
}));
