// Raw sockets and prebuilt requests. An HTTP library would be the bottleneck, and flatter every ratio.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const CONNECTIONS = 32;
const requestSets = new Map();
let next = 0;

function requestOf(body) {
  const head = `POST / HTTP/1.1\r\nhost: bench\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`;
  return Buffer.from(`${head}\r\n\r\n${body}`);
}

async function openConnection(port, onReply) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  let text = '';
  socket.on('data', (chunk) => {
    text += chunk.toString('latin1');
    const headEnd = text.indexOf('\r\n\r\n');
    if (headEnd < 0 || text.length < headEnd + 4 + Number(/content-length: (\d+)/i.exec(text)[1])) return;
    if (!text.includes('"result"') || text.includes('"warnings"'))
      throw new Error(`a request failed: ${text}`);
    text = '';
    onReply(socket);
  });
  await once(socket, 'connect');
  return socket;
}

/** As fast as replies come, or at `perSecond`. A request that waits for a connection counts that wait too. */
async function run({ url, set, durationMs, perSecond }) {
  const requests = requestSets.get(set);
  const latenciesMs = [];
  const waitingSinceMs = [];
  const send = (socket, sinceMs) => {
    socket.sinceMs = sinceMs;
    socket.write(requests[next++ % requests.length]);
  };
  const onReply = (socket) => {
    const nowMs = performance.now();
    latenciesMs.push(nowMs - socket.sinceMs);
    if (!perSecond || waitingSinceMs.length > 0) send(socket, waitingSinceMs.shift() ?? nowMs);
    else idle.push(socket);
  };
  const sockets = await Promise.all(
    Array.from({ length: CONNECTIONS }, () => openConnection(Number(new URL(url).port), onReply)),
  );
  const idle = [...sockets];
  const startMs = performance.now();
  if (!perSecond) for (const socket of sockets) send(socket, startMs);
  for (let sent = 0, nowMs = startMs; nowMs < startMs + durationMs; nowMs = performance.now()) {
    for (; sent < ((nowMs - startMs) * perSecond) / 1000; sent++) {
      if (idle.length > 0) send(idle.shift(), nowMs);
      else waitingSinceMs.push(nowMs);
    }
    await sleep(perSecond ? 1 : durationMs);
  }
  const elapsedMs = performance.now() - startMs;
  for (const socket of sockets) socket.destroy();
  const sorted = Float64Array.from(latenciesMs).sort();
  return {
    count: sorted.length,
    perSecond: (1000 * sorted.length) / elapsedMs,
    p99Ms: sorted[Math.floor(0.99 * sorted.length)],
  };
}

process.on('message', async (message) => {
  if (message.bodies) requestSets.set(message.set, message.bodies.map(requestOf));
  process.send(await run(message));
});
