import { expect } from 'vitest';
import { freePort } from './free-port.js';
import { describeNeeding, findProgram } from './requirements.js';
import { spawnProgram, temporaryFolder } from './test-server.js';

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
