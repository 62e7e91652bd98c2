import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { describe, expect, it } from 'vitest';
import { latestBlockhash } from '../../src/demo/node-methods.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { OTHER, PROGRAM, START } from '../support/blocks.js';
import { instruction, PAYER } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { failWith, TestNode } from '../support/test-node.js';

const sends = (node) => node.callsTo('sendTransaction');
const received = (node) => new Set(sends(node).map(({ params }) => params[0]));
const FAILING = { instructions: [instruction(PROGRAM), instruction(PROGRAM)] };
const tipping = (name, amount) => ({
  instructions: [
    getTransferSolInstruction({
      source: kit.createNoopSigner(PAYER),
      destination: BUILT_IN_TIP_ACCOUNTS[name][0],
      amount,
    }),
  ],
});

describe('a failed preflight at the second URL', () => {
  async function sendAfter(answer) {
    const [first, relay] = [await TestNode.start(), await TestNode.start()];
    first.intercept = ({ method }, response) => method === 'sendTransaction' && (answer(response), true);
    const { node, signed, manage, status } = await startSending((node) => ({
      rpcUrl: [first.rpcUrl, node.rpcUrl],
      relays: [{ name: 'any', url: relay.rpcUrl }],
    }));
    const [failing, sound] = [signed(1, FAILING), signed()];
    const reply = await manage(failing);
    await manage(sound);
    await expect.poll(() => sends(relay).length).toBeGreaterThan(3);
    expect([received(relay), node.mempool.size]).toEqual([new Set([sound.text]), 1]);
    return { reply, status: await status(failing) };
  }

  it.each([
    [
      'is unhealthy',
      200,
      '{"jsonrpc":"2.0","error":{"code":-32005,"message":"Node is behind by 200 slots"},"id":1}',
    ],
    ['rejects our key', 401, 'Unauthorized'],
    ['limits our rate', 429, 'Too many requests'],
  ])('is final when the first %s', async (_, code, body) => {
    const { reply, status } = await sendAfter((response) => response.writeHead(code).end(body));
    expect([reply.error?.code, status]).toEqual([-32002, null]);
  });

  it('keeps the job, but not the relays, when the first may have taken it', async () => {
    const { status } = await sendAfter((response) => response.destroy());
    expect(status.state).toBe('broadcast');
  });
});

it.each([
  [-32002, 'Transaction simulation failed: Blockhash not found', { err: 'BlockhashNotFound', logs: [] }],
  [-32016, 'Minimum context slot has not been reached', { contextSlot: START - 1 }],
])('gives a node that answers %i a moment to catch up, and no more', async (...error) => {
  const { node, signed, manage, status } = await startSending();
  const { sendTransaction } = node.methods;
  const [early, hopeless] = [signed(), signed()];
  const triesOf = ({ text }) => sends(node).filter(({ params }) => params[0] === text);
  node.methods.sendTransaction = (text, config) =>
    text === early.text && triesOf(early).length > 2 ? sendTransaction(text, config) : failWith(...error);
  const replies = await Promise.all([manage(early), manage(hopeless)]);
  expect(replies).toMatchObject([{ result: early.signature }, { error: { code: error[0] } }]);
  expect(triesOf(early)[2].params[1].skipPreflight).toBe(false);
  expect([triesOf(hopeless).length, await status(hopeless)]).toEqual([5, null]);
});

it('leaves no trace of a transaction that was already dead, however long its refusal takes', async () => {
  const { node, signed, manage, status, stats, mineEmpty } = await startSending();
  const dead = signed();
  await mineEmpty(1);
  node.methods.isBlockhashValid = () => ({ context: { slot: node.ledger.tipSlot }, value: false });
  node.methods.sendTransaction = () => failWith(-32002, 'Blockhash not found', { err: 'BlockhashNotFound' });
  const lastValidBlockHeight = latestBlockhash(node.ledger).lastValidBlockHeight - 160;
  const reply = manage(dead, { lastValidBlockHeight });
  await expect.poll(() => sends(node).length).toBeGreaterThan(0);
  await mineEmpty(12);
  expect(await reply).toMatchObject({ error: { code: -32002 } });
  const { buckets, misses } = await stats();
  expect([await status(dead), buckets.filter(({ sent }) => sent > 0), misses]).toEqual([
    null,
    [],
    { outbid: 0, notDelivered: 0, unknown: 0 },
  ]);
});

it("takes sendTransaction's options, and passes on those that are for the upstream", async () => {
  const relay = await TestNode.start();
  const { node, signed, manage } = await startSending({ relays: [{ name: 'any', url: relay.rpcUrl }] });
  const transaction = signed();
  const options = {
    skipPreflight: false,
    preflightCommitment: 'recent',
    minContextSlot: START,
    maxRetries: 1,
  };
  expect((await manage(transaction, options)).result).toBe(transaction.signature);
  await expect.poll(() => sends(relay).length).toBeGreaterThan(3);
  const always = { encoding: 'base64', maxRetries: 0 };
  expect([sends(node)[0].params[1], sends(relay)[0].params[1]]).toEqual([
    { ...always, skipPreflight: false, preflightCommitment: 'processed', minContextSlot: START },
    { ...always, skipPreflight: true, preflightCommitment: 'confirmed' },
  ]);
  expect((await manage(signed(), { preflightCommitment: 'soon' })).error.message).toContain(
    'preflightCommitment',
  );
});

it.each([
  ['helius-sender', '/fast', 1_000_000],
  ['helius-sender', '/fast?swqos_only=true', 5_000],
  ['jito', '/api/v1/transactions', 1_000],
])('sends to %s at %s only what tips %i', async (name, path, least) => {
  const relay = await TestNode.start();
  const { signed, manage } = await startSending({ relays: [{ name, url: relay.rpcUrl + path }] });
  const [short, enough] = [least - 1, least].map((lamports) => signed(50_000, tipping(name, lamports)));
  for (const transaction of [short, enough]) await manage(transaction);
  await expect.poll(() => received(relay)).toEqual(new Set([enough.text]));
});

describe('a relay with an allowance', () => {
  /** Like Jito's block engine, it answers 429 to a request that follows the last one too soon. */
  async function startLimited(gapMs, settings = {}, headers = {}) {
    const relay = await TestNode.start();
    const [taken, refused] = [[], []];
    relay.intercept = ({ params }, response) => {
      const request = { text: params[0], atMs: performance.now() };
      if (request.atMs - (taken.at(-1)?.atMs ?? -Infinity) >= gapMs) return void taken.push(request);
      refused.push(request);
      const error = { code: -32097, message: 'Rate limit exceeded. Limit: 1 per second for txn requests' };
      return response.writeHead(429, headers).end(JSON.stringify({ jsonrpc: '2.0', error, id: 1 }));
    };
    const sending = await startSending({ relays: [{ name: 'paced', url: relay.rpcUrl, ...settings }] });
    return { ...sending, relay, taken, refused };
  }

  it('gets every first copy before any resend, at its rate', async () => {
    const { signed, manage, taken } = await startLimited(0, { requestsPerSecond: 4 });
    const transactions = Array.from({ length: 6 }, () => signed());
    await Promise.all(transactions.map((each) => manage(each)));
    await expect.poll(() => taken.length).toBeGreaterThan(6);
    expect(new Set(taken.slice(0, 6).map(({ text }) => text)).size).toBe(6);
    expect(taken[6].atMs - taken[0].atMs).toBeGreaterThan(6 * 250);
  });

  it('gets every transaction though its rate was not set, and the log says so', async () => {
    const { server, signed, manage, taken, refused } = await startLimited(150, {}, { 'retry-after': '0' });
    for (let i = 0; i < 6; i++) await Promise.all([manage(signed()), sleep(195)]);
    await expect.poll(() => new Set(taken.map(({ text }) => text)).size).toBe(6);
    expect(refused.length).toBeLessThan(10);
    expect(server.log().match(/relay paced is rate limiting us/g)).toHaveLength(1);
  });

  it('is left alone for its Retry-After, and never gets what the caller was told had failed', async () => {
    const limited = await startLimited(Number.MAX_VALUE, {}, { 'retry-after': '30' });
    const { node, server, relay, signed, manage, refused } = limited;
    await manage(signed());
    await expect.poll(() => refused.length).toBe(1);
    await expect.poll(server.log).toContain('rate limiting');
    relay.intercept = undefined;
    const [held, failed] = [signed(), signed(1, { blockhash: OTHER })];
    await manage(held);
    node.methods.sendTransaction = () => failWith(-32005, 'Node is unhealthy');
    expect((await manage(failed, { skipPreflight: true })).error.code).toBe(-32005);
    expect(received(relay).size).toBe(1);
    server.skipAhead(30);
    const last = signed();
    await manage(last, { skipPreflight: true });
    await expect.poll(() => received(relay).has(last.text)).toBe(true);
    expect([held, failed].map(({ text }) => received(relay).has(text))).toEqual([true, false]);
  });
});
