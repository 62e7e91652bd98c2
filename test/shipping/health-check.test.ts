// Node 20's own clients ignore NODE_USE_ENV_PROXY, so CI also runs this on the newest.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { spawnProgram, startServer } from '../support/test-server.js';

it("the image's health check goes round a proxy, and fails once the server is gone", async () => {
  let proxiedCount = 0;
  const proxy = createServer((socket) => {
    proxiedCount++;
    socket.on('error', () => undefined).end('HTTP/1.1 502 Bad Gateway\r\n\r\n');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void proxy.close());
  await once(proxy, 'listening');
  const server = await startServer({ rpcUrl: 'http://127.0.0.1:1' });
  const [, ...args] = JSON.parse(/^HEALTHCHECK .* CMD (.*)/m.exec(readFileSync('Dockerfile', 'utf8'))[1]);
  const env = {
    PORT: new URL(server.url).port,
    NODE_USE_ENV_PROXY: '1',
    http_proxy: `http://127.0.0.1:${proxy.address().port}`,
  };
  const check = () => spawnProgram(process.execPath, args, { env }).exited;
  expect([await check(), proxiedCount]).toEqual([0, 0]);
  await server.app.close();
  expect(await check()).toBe(1);
});
