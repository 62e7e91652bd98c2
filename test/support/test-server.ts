import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished } from 'vitest';
import { startApp } from '../../src/app.js';
import { layerOf, parseSettings } from '../../src/config/load-settings.js';
import { systemClock } from '../../src/support/clock.js';
import { BUNDLED_WORKER } from './bundle-worker.js';
import { TestNode } from './test-node.js';

export const settingsOf = (values = {}) =>
  parseSettings(layerOf({ rpcUrl: 'http://127.0.0.1:1', ...values }));

/** What a user can do with a running server. */
export function clientOf(url: string) {
  const post = (body, init = {}, path = '/') =>
    fetch(url + path, {
      method: 'POST',
      body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      ...init,
    });
  const call = async (method: string, params?) =>
    (await post({ jsonrpc: '2.0', id: 1, method, params })).json();
  const ready = async () => (await fetch(`${url}/ready`)).json();
  const metrics = async () => (await fetch(`${url}/metrics`)).text();
  async function result(method: string, params?) {
    const reply = await call(method, params);
    if (reply.error) throw new Error(`${method}: ${reply.error.message}`);
    return reply.result;
  }
  return {
    url,
    post,
    call,
    result,
    ready,
    metrics,
    estimate: (request = {}) => result('getPriorityFeeEstimate', [request]),
    /** `series` is the name with its labels, without the prefix. */
    async metric(series: string) {
      const line = (await metrics()).split('\n').find((text) => text.startsWith(`feegauge_${series} `));
      return line === undefined ? undefined : Number(line.split(' ').at(-1));
    },
    reach: (slot: number, blocks: number) =>
      expect.poll(ready).toMatchObject({ status: 'ready', slot, blocks, missingSlots: 0 }),
  };
}

/** The real app in this process. `skipAhead` moves the main thread's clock, and not the worker's. */
export async function startServer(values = {}, options = {}) {
  const logLines = [];
  const workers: Worker[] = [];
  let skippedMs = 0;
  // Long enough that a slow machine never makes a quiet test stale.
  const patience = { staleAfterSeconds: 600, refuseAfterSeconds: 1200 };
  const app = await startApp(parseSettings(layerOf({ port: 0, logLevel: 'debug', ...patience, ...values })), {
    logDestination: { write: (line) => logLines.push(JSON.parse(line)) },
    spawnWorker: (workerData) => workers[workers.push(new Worker(BUNDLED_WORKER, { workerData })) - 1],
    clock: { ...systemClock, monotonicMs: () => performance.now() + skippedMs },
    ...options,
  });
  onTestFinished(() => app.close());
  return {
    ...clientOf(app.url),
    app,
    workers,
    logLines,
    log: () => logLines.map((line) => line.msg).join('\n'),
    skipAhead: (seconds: number) => (skippedMs += seconds * 1000),
  };
}

/** A ready server that holds `blocks`, which it got by polling. */
export async function serverHolding(blocks, values = {}) {
  const node = await TestNode.start();
  node.store(...blocks);
  const server = await startServer({ rpcUrl: node.rpcUrl, wsUrl: node.wsUrl, ...values });
  await server.reach(blocks.at(-1).slot, Math.min(blocks.length, values.maxLookbackSlots ?? 150));
  return { node, server };
}

/** A server subscribed to a node. It has no RPC_URL unless `values` says so with `withRpc`. */
export async function serverStreamingFrom(node: TestNode, { withRpc = false, ...values } = {}) {
  const server = await startServer({ grpcUrl: node.grpcUrl, rpcUrl: withRpc ? node.rpcUrl : [], ...values });
  await subscribed(node);
  return server;
}

export const subscribed = (node) => expect.poll(() => node.streams.size).toBe(1);

export function temporaryFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'feegauge-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export function spawnProgram(command: string, args: string[], options = {}) {
  const child = spawn(command, args, options);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'close').then(([code]) => code);
  const kill = async () => (child.kill('SIGKILL'), void (await exited));
  onTestFinished(kill);
  return { child, exited, kill, output: () => output };
}

/** The built `feegauge` command as its own process. */
export function spawnCli(
  args: string[],
  environment = {},
  { cwd = temporaryFolder(), bin = resolve('dist/cli.js') } = {},
) {
  const program = spawnProgram(process.execPath, [bin, ...args], { cwd, env: { PORT: '0', ...environment } });
  async function listening() {
    await expect.poll(program.output).toMatch(/listening on/);
    return clientOf(/listening on (http:[^",]+)/.exec(program.output())[1]);
  }
  return { ...program, listening };
}

/** Runs a command to its end. */
export async function runCli(...parameters: Parameters<typeof spawnCli>) {
  const { child, exited } = spawnCli(...parameters);
  const printed = { stdout: '', stderr: '' };
  for (const name in printed) child[name].on('data', (chunk) => (printed[name] += chunk));
  return { code: await exited, ...printed };
}
