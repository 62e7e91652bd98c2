import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { expect, onTestFinished } from 'vitest';
import { freePort } from './free-port.js';
import { describeNeeding, findProgram } from './requirements.js';
import { TestNode } from './test-node.js';
import { serverStreamingFrom, spawnProgram, startServer, temporaryFolder } from './test-server.js';

const program = findProgram('nats-server');

export const describeWithBroker = (name: string, body: () => void) =>
  describeNeeding('nats-server', program, name, body);

/** A real broker with its default limits. `start` brings it back on the same port and data. */
export async function startBroker(...extraArgs: string[]) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  let running;
  async function start(store = folder) {
    running = spawnProgram(program, [
      '-js',
      '-sd',
      store,
      '-a',
      '127.0.0.1',
      '-p',
      String(port),
      ...extraArgs,
    ]);
    await expect.poll(running.output).toContain('Server is ready');
  }
  await start();
  return { port, url: `nats://127.0.0.1:${port}`, start, kill: () => running.kill() };
}

export const startBrokerWith = (config: string) =>
  startBroker('-c', join(temporaryFolder({ 'nats.conf': config }), 'nats.conf'));

/** Three brokers, named n0 to n2. */
export async function startCluster(config = '') {
  const routes = [await freePort(), await freePort(), await freePort()].map((port) => `127.0.0.1:${port}`);
  const nodes = [];
  for (const [i, listen] of routes.entries()) {
    const others = routes.filter((route) => route !== listen).map((route) => `"nats://${route}"`);
    const cluster = `cluster { name: test, listen: "${listen}", routes: [${others.join()}] }`;
    nodes.push({ name: `n${i}`, ...(await startBrokerWith(`server_name: n${i}\n${cluster}\n${config}`)) });
  }
  return nodes;
}

export async function inspect({ port }) {
  const connection = await connect({ port, reconnect: false });
  onTestFinished(() => connection.close());
  const manager = await jetstreamManager(connection);
  return { manager, info: () => manager.streams.info('feegauge') };
}

export const startReplica = (natsUrl, more = {}) => startServer({ role: 'serve', natsUrl, ...more });

export async function launchIngester(natsUrl, more = {}) {
  const node = await TestNode.start({ history: false });
  return {
    node,
    ingester: await serverStreamingFrom(node, { withRpc: true, role: 'ingest', natsUrl, ...more }),
  };
}

/** Waits until it can publish. */
export async function startIngester(natsUrl, more = {}) {
  const started = await launchIngester(natsUrl, more);
  await expect.poll(() => started.ingester.metric('source_up{name="NATS_URL (publishing)"}')).toBe(1);
  return started;
}
