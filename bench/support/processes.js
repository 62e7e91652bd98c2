import { fork } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

function start(name, { args = [], ...options } = {}) {
  const child = fork(pathOf(name), args, {
    execArgv: [],
    serialization: 'advanced',
    cwd: tmpdir(),
    ...options,
  });
  const kill = () => child.kill();
  process.on('exit', kill);
  const exited = once(child, 'exit');
  return {
    child,
    async ask(message) {
      child.send(message, () => {});
      const died = exited.then(() => Promise.reject(new Error(`${name} exited`)));
      return (await Promise.race([once(child, 'message'), died]))[0];
    },
    async stop() {
      process.off('exit', kill);
      kill();
      await exited;
    },
  };
}

export const startLoadGenerator = () => start('load-generator.js');

export const startHeavyClient = () => start('heavy-client.js');

export async function startStockClient(order) {
  const client = start('stock-client.js');
  await client.ask(order);
  async function reach(slot) {
    for (let tries = 0; (await client.ask({})).newestSlot < slot; tries++, await sleep(100))
      if (tries === 600) throw new Error(`Triton's client did not reach slot ${slot}`);
  }
  return { ...client, reach, memory: () => client.ask({}) };
}

export async function startBareRoute() {
  const server = start('bare-route.js');
  return { ...server, url: await server.ask('listen') };
}

/** Runs a command to its end, and gives what the memory probe said last. */
export async function runCommand(args) {
  const execArgv = ['--import', pathOf('memory-probe.js')];
  const command = start('../../dist/cli.js', {
    args,
    execArgv,
    env: {},
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  let last;
  for (let reply; (reply = await command.ask('memory').catch(() => undefined)); await sleep(100))
    last = reply;
  await command.stop();
  if (command.child.exitCode !== 0) throw new Error(`feegauge ${args[0]} failed`);
  return last;
}

/** The built command, as an operator runs it. BENCH_NODE_ARGS adds flags such as --cpu-prof. */
export async function startFeegauge(settings) {
  const execArgv = [
    '--import',
    pathOf('memory-probe.js'),
    ...(process.env.BENCH_NODE_ARGS?.split(' ') ?? []),
  ];
  const server = start('../../dist/cli.js', {
    execArgv,
    env: { PORT: '0', ...settings },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const [line] = await once(createInterface(server.child.stdout), 'line');
  const url = /http:[^"]+/.exec(line)[0];
  const ready = async () => (await fetch(`${url}/ready`)).json();
  async function reach(slot) {
    for (let tries = 0; tries < 15_000; tries++, await sleep(4)) {
      const report = await ready();
      if (report.slot >= slot && report.status === 'ready') return report;
    }
    throw new Error(`the server did not reach slot ${slot}`);
  }
  return { ...server, url, ready, reach, memory: () => server.ask('memory') };
}
