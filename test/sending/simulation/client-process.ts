// A caller's process: its own copy of the real client, which remembers nothing of another's, on its own clock.
import { createRequire } from 'node:module';
import * as kit from '@solana/kit';
import { buildSync } from 'esbuild';
import { ProcessClock } from './process-clock.js';

const { outputFiles } = buildSync({
  entryPoints: ['src/client/index.ts'],
  bundle: true,
  packages: 'external',
  format: 'cjs',
  write: false,
});
const loadClient = new Function(
  'module',
  'require',
  'setTimeout',
  'Date',
  'AbortSignal',
  outputFiles[0].text,
);
const require = createRequire(import.meta.url);

/** Deadlines are kept by the transport, since a timer for each call would outnumber all others. */
class Deadline {
  constructor(
    readonly clock,
    readonly atMs: number,
  ) {}

  get aborted() {
    return this.clock.monotonicMs() >= this.atMs;
  }
}

export function startClientProcess(world) {
  const clock = new ProcessClock(world.clock);
  const deadlines = {
    timeout: (delayMs: number) => new Deadline(clock, clock.monotonicMs() + delayMs),
    any: (all) => new Deadline(clock, Math.min(...all.map(({ atMs }) => atMs))),
  };
  const module = { exports: {} };
  loadClient(module, require, (task, ms) => clock.after(ms, task), { now: clock.unixMs }, deadlines);
  const { createFeegaugeApi, sendSmartTransaction } = module.exports;
  const transport = ({ payload, signal }) =>
    world.balancer.post(payload, clock, signal ? signal.atMs - clock.monotonicMs() : 30_000);
  return { clock, sendSmartTransaction, rpc: kit.createRpc({ api: createFeegaugeApi(), transport }) };
}
