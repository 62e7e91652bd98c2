// One of the loads of bench/fairness.js, in a process of its own. It lasts until the process is stopped.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';

const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const callOf = (method, params, id) => JSON.stringify({ jsonrpc: '2.0', id, method, params });
const hotCalls = () => upTo(1000).map((id) => callOf('getHotAccounts', { limit: 100 }, id));
const postOf = (body) => `POST / HTTP/1.1\r\nhost: bench\r\ncontent-length: ${body.length}\r\n\r\n${body}`;

async function openSocket(url) {
  const socket = new WebSocket(url.replace('http', 'ws'), { skipUTF8Validation: true });
  await once(socket, 'open');
  return socket.on('error', () => {});
}

function sendUnread(url, text) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname).on('error', () => {});
  socket.write(text);
}

const LOADS = {
  async subscriptions({ url, accounts }) {
    const socket = await openSocket(url);
    let subscribedCount = 0;
    for (const id of upTo(500)) {
      const question = { accountKeys: accounts.slice(id, id + 500), options: { includeDetails: true } };
      socket.send(callOf('priorityFeeSubscribe', [question], id));
    }
    await new Promise((resolve) =>
      socket.on('message', (message) => {
        if (message.subarray(0, 30).includes('"result"') && ++subscribedCount === 500) resolve();
      }),
    );
  },
  /** Batches, pipelined requests and WebSocket calls, a third of the connections each. */
  async unread({ url }) {
    const calls = hotCalls();
    for (const connection of upTo(20)) {
      if (connection % 3 === 0) sendUnread(url, postOf(`[${calls}]`));
      else if (connection % 3 === 1) sendUnread(url, calls.map(postOf).join(''));
      else {
        const socket = await openSocket(url);
        socket.pause();
        for (const call of calls) socket.send(call);
      }
    }
  },
  /** Single calls that each take a while, as fast as they are answered. */
  singles({ url, accounts }) {
    const askForever = async (client) => {
      for (let id = client; ; id += 31) {
        const accountKeys = accounts.slice(id % 500, (id % 500) + 200);
        const options = { lookbackSlots: 1 + (id % 150) };
        const body = callOf('getPriorityFeeEstimateV1', [{ accountKeys, options }], id);
        await (await fetch(url, { method: 'POST', body })).arrayBuffer();
      }
    };
    for (const client of upTo(64)) void askForever(client);
  },
  /** Asks often enough that every block is ranked. */
  async ranking({ url }) {
    const body = callOf('getHotAccounts', { limit: 100, lookbackSlots: 150 }, 1);
    const ask = async () => {
      const { result } = await (await fetch(url, { method: 'POST', body })).json();
      if (result.length !== 100) throw new Error('getHotAccounts gave too few rows');
    };
    await ask();
    void (async () => {
      for (;;) await Promise.all([ask(), sleep(100)]);
    })();
  },
};

process.on('message', async (order) => {
  if (order.load) await LOADS[order.load](order);
  process.send('started');
});
