import { defineConfig } from 'vitest/config';

export default defineConfig({
  server: { fs: { strict: false } },
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // Node itself loads the testkit, which lies outside the project.
    server: { deps: { external: [/\/testkit\//] } },
    maxWorkers: 2,
    minWorkers: 1,
  },
});
