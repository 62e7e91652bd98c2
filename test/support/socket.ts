import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';

/** Rejects with the HTTP status in its message if the handshake is refused. */
export async function openSocket(httpUrl: string, options = {}) {
  const socket = new WebSocket(httpUrl.replace('http', 'ws'), options);
  const messages = [];
  socket.on('message', (message) => messages.push(JSON.parse(String(message)))).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  let lastId = 0;
  async function call(method: string, params?) {
    const id = ++lastId;
    socket.send(JSON.stringify({ jsonrpc: '2.0', id, method, params }));
    await expect.poll(() => messages.some((message) => message.id === id), { interval: 5 }).toBe(true);
    return messages.find((message) => message.id === id);
  }
  const notifications = (method: string) =>
    messages.filter((message) => message.method === method).map(({ params }) => params);
  return { socket, messages, closed, call, notifications };
}

export function nextPortOf(url: string) {
  return url.replace(/\d+$/, (port) => String(Number(port) + 1));
}
