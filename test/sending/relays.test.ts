import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { expect, it, onTestFinished } from 'vitest';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { PAYER } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { runCli } from '../support/test-server.js';

const KEY = 'relay-secret-0123';

/** Like a real one, it wants its key in a header, quotes it when it refuses, and has nothing at /ping. */
async function startRelay() {
  const relay = { url: '', calls: [], pings: [], refuses: false, http: undefined };
  relay.http = createServer(async (request, response) => {
    const { method, headers, socket } = request;
    if (method === 'GET') return relay.pings.push(socket) && response.writeHead(404).end();
    relay.calls.push({ ...JSON.parse(await text(request)), headers, socket });
    const error = { code: -32000, message: `no access for ${headers['x-api-key']}` };
    const isRefused = relay.refuses || headers['x-api-key'] !== KEY;
    response.end(JSON.stringify({ jsonrpc: '2.0', id: 1, ...(isRefused ? { error } : { result: 'taken' }) }));
  });
  relay.http.keepAliveTimeout = 0;
  await once(relay.http.listen(0, '127.0.0.1'), 'listening');
  relay.url = `http://127.0.0.1:${relay.http.address().port}/send`;
  onTestFinished(() => relay.http.close().closeAllConnections());
  return relay;
}

it("sends a relay's headers to it alone, from doctor too, and hides them", async () => {
  const relay = await startRelay();
  const relays = [{ name: 'own', url: relay.url, headers: { 'X-Api-Key': KEY } }];
  const { node, server, signed, manage } = await startSending({
    relays,
    rpcHeaders: 'x-token: of-the-provider',
  });
  relay.refuses = true;
  await manage(signed());
  await expect.poll(server.log).toContain('relay own did not take a transaction');
  expect(relay.calls[0].headers).toMatchObject({ 'x-api-key': KEY });
  expect(JSON.stringify(relay.calls[0].headers)).not.toContain('of-the-provider');
  expect(JSON.stringify(node.requests.map(({ headers }) => headers)) + server.log()).not.toContain(KEY);

  const { stdout } = await runCli(['doctor'], { RPC_URL: node.rpcUrl, RELAYS: JSON.stringify(relays) });
  expect(relay.calls.find(({ method }) => method === 'getHealth').headers['x-api-key']).toBe(KEY);
  expect(stdout).not.toContain(KEY);
});

it('has a connection open before the first send, and opens another when the relay closes it', async () => {
  const relay = await startRelay();
  const { signed, manage } = await startSending({
    relays: [{ name: 'own', url: relay.url, headers: `x-api-key: ${KEY}` }],
  });
  await expect.poll(() => relay.pings.length).toBe(1);
  relay.http.closeAllConnections();
  await expect.poll(() => relay.pings.length).toBe(2);
  // Longer than an unused connection is usually kept.
  await new Promise((resolve) => setTimeout(resolve, 4500));
  await manage(signed());
  await expect.poll(() => relay.calls.length).toBeGreaterThan(0);
  expect([relay.calls[0].socket === relay.pings[1], relay.pings.length]).toEqual([true, 2]);
});

it('gives Sender Max no copy whose priority fee it would refuse, and says so', async () => {
  const relay = await startRelay();
  const { server, signed, manage } = await startSending({
    relays: [{ name: 'helius-sender', url: relay.url, headers: { 'x-api-key': KEY } }],
  });
  const [destination] = BUILT_IN_TIP_ACCOUNTS['helius-sender'];
  const instructions = [
    getTransferSolInstruction({ source: kit.createNoopSigner(PAYER), destination, amount: 1e6 }),
  ];
  const { error } = await manage(signed(49_990, { instructions }), { relaysOnly: true });
  expect([error.message, relay.calls]).toEqual([expect.stringContaining('least priority fee'), []]);
  expect(server.log()).toContain('under its 5000 lamports');
  const enough = signed(50_000, { instructions });
  expect((await manage(enough, { relaysOnly: true })).result).toBe(enough.signature);
});
