import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach } from 'vitest';

fc.configureGlobal({ seed: 20_261_220, numRuns: 150 });
// Tests that never wait would keep the worker from hearing the runner, which gives up after a minute.
afterEach(() => setImmediate());
