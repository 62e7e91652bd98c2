// `expired` must rest on what a node said, and on blocks that we hold. Each case here once fooled a guess.
import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { describe, expect, it, onTestFinished } from 'vitest';
import { viewOf } from '../../src/chain/wire-transaction.js';
import { createFeegaugeApi, sendSmartTransaction } from '../../src/client/index.js';
import { Core } from '../../src/core.js';
import { blockhashOf } from '../../src/demo/encode-rpc-block.js';
import { inContext, latestBlockhash } from '../../src/demo/node-methods.js';
import { finishBlock } from '../../src/ingest/finished-block.js';
import {
  isProvenExpired,
  isUnbroken,
  unbrokenRuns,
  withValidity,
} from '../../src/sending/lifecycle/proof.js';
import { systemClock } from '../../src/support/clock.js';
import { block, feesOf, POOL, START } from '../support/blocks.js';
import { writing } from '../support/kit-transactions.js';
import { nodeWithMarket, sendingWithState } from '../support/restartable.js';
import { startSending } from '../support/sending.js';
import { failWith } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';

const slots = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

describe('the proof', () => {
  const seenAt = { firstLiveSlot: 1000, lastLiveSlot: 1000 };
  it.each([
    [true, 'from its birth to its death', { ...seenAt, bornAtSlot: 990, deadAtSlot: 1141 }, 991, 1141],
    [false, 'but for the first block', { ...seenAt, bornAtSlot: 990, deadAtSlot: 1141 }, 992, 1141],
    [false, 'but for the last block', { ...seenAt, bornAtSlot: 990, deadAtSlot: 1141 }, 991, 1140],
    [true, 'for 150 blocks up to a sighting, and 151 after it', seenAt, 851, 1151],
    [false, 'for only 149 blocks up to it', seenAt, 852, 1151],
    [false, 'for only 150 blocks after it', seenAt, 851, 1150],
    [false, 'everywhere, for a blockhash that was never valid', {}, 0, 2000],
    [false, 'short of a slot at which it was valid', { ...seenAt, lastLiveSlot: 9000 }, 990, 1400],
  ])('is %s when searched %s', (isProven, _, known, first, last) => {
    expect(isProvenExpired(known, slots(first, last))).toBe(isProven);
  });

  it('counts blocks, however many slots were skipped', () => {
    const everyThird = slots(200, 500).map((i) => 3 * i + 1);
    expect(isProvenExpired(seenAt, everyThird)).toBe(false);
    expect(isProvenExpired(seenAt, [...slots(551, 600), ...everyThird])).toBe(true);
  });

  it('takes "not valid" for death only after "valid"', () => {
    expect([withValidity({}, false, 5000), withValidity(seenAt, false, 999)]).toEqual([{}, seenAt]);
    expect(withValidity(seenAt, false, 1001).deadAtSlot).toBe(1001);
  });

  it('tells skipped slots from missing blocks', () => {
    const links = [[1, 0], [3, 1], [5, 4], [6, 5, false], [7, 6]]; // prettier-ignore
    const held = links.map(([slot, parentSlot, isWhole = true]) => ({ slot, parentSlot, isWhole }));
    expect(unbrokenRuns(held)).toEqual([[1, 3], [5], [7]]);
    expect([isUnbroken([1, 2, 4], 7, 9), isUnbroken([1, 2, 4], 7, 10), isUnbroken([1, 2, 4])]).toEqual([
      true,
      false,
      false,
    ]);
  });
});

it('pays once when the stream is 80 slots behind, and look-ups reach a node that is 15 behind', async () => {
  const { node, server } = await startSending({ maxLookbackSlots: 150 });
  const { ledger, methods } = node;
  const { getSignatureStatuses } = methods;
  const behind = (value) => ({ context: { slot: ledger.tipSlot - 15 }, value });
  const validThen = () => slots(ledger.tipSlot - 165, ledger.tipSlot - 15).map(blockhashOf);
  methods.isBlockhashValid = (blockhash) => behind(validThen().includes(blockhash));
  methods.getSignatureStatuses = (...params) =>
    behind(
      getSignatureStatuses(...params).value.map((each) => (each?.slot <= ledger.tipSlot - 15 ? each : null)),
    );
  methods.getSlot = () => Math.max(START, ledger.tipSlot - 80);
  const landed = new Set();
  function mine() {
    const transactions = [...node.mempool].filter((each) => !landed.has(each));
    for (const each of transactions) landed.add(each);
    node.store(block(ledger.tipSlot + 1, transactions));
    if (ledger.tipSlot > START + 80) node.stream(ledger.blocks.get(ledger.tipSlot - 80));
  }
  for (let i = 0; i < 240; i++) mine();
  await server.reach(START + 160, 150);
  const mining = setInterval(mine, 100);
  onTestFinished(() => clearInterval(mining));

  const transport = kit.createDefaultRpcTransport({ url: server.url });
  const draft = kit.setTransactionMessageFeePayerSigner(
    await kit.generateKeyPairSigner(),
    kit.createTransactionMessage({ version: 0 }),
  );
  const message = kit.appendTransactionMessageInstructions(writing(POOL), draft);
  const rpc = kit.createRpc({ api: createFeegaugeApi(), transport });
  const result = await sendSmartTransaction(rpc, message, { maxPrice: 30_000, pollIntervalMs: 20 });
  expect([result.attempts, landed.size]).toEqual([1, 1]);
});

it('searches history for a landing that a cache of 32 slots has lost', async () => {
  const { node, signed, manage, mineEmpty, becomes } = await startSending();
  const { getSignatureStatuses } = node.methods;
  node.methods.getSignatureStatuses = (signatures, config) => {
    const isHeld = (status) => config.searchTransactionHistory || status?.slot > node.ledger.tipSlot - 32;
    const { value } = getSignatureStatuses(signatures, config);
    return inContext(
      node.ledger,
      value.map((status) => (isHeld(status) ? status : null)),
    );
  };
  node.methods.getBlock = () => failWith(-32602);
  const transaction = signed();
  await manage(transaction);
  node.store(block(START + 1, [...node.mempool]));
  await mineEmpty(170);
  await becomes(transaction, { state: 'confirmed', landedSlot: START + 1 });
});

it('forgets what it was told of a blockhash during a false jump', async () => {
  const { node, signed } = await nodeWithMarket();
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const core = new Core(settingsOf({ rpcUrl: node.rpcUrl }), { clock: systemClock, log });
  const { sender, upstream } = core.context;
  onTestFinished(() => sender.close().then(() => upstream.close()));
  const take = (each) => core.take(finishBlock(feesOf(each)));
  const manage = ({ text }) =>
    sender.manage({ view: viewOf(Buffer.from(text, 'base64')), options: { skipPreflight: true } });
  const { isBlockhashValid } = node.methods;
  const [during, after] = [signed(), signed()];
  take(block(START));
  take(block(START + 5000));
  node.methods.isBlockhashValid = () => ({ context: { slot: START + 5000 }, value: true });
  await manage(during);
  node.methods.isBlockhashValid = isBlockhashValid;
  core.rewind(START);
  node.mempool.clear();
  await manage(after);
  for (let i = 0; i < 400; i++) node.mine(i === 0 ? undefined : []);
  const stateOf = ({ signature }) => sender.registry.find(signature).progress.state;
  await expect.poll(() => [stateOf(during), stateOf(after)]).toEqual(['expired', 'confirmed']);
});

describe('a send that comes long after its blockhash died', () => {
  const ways = {
    'from prepareTransaction': ({ server, signed }) =>
      server.result('prepareTransaction', [{ transaction: signed().text }]),
    'from a forwarded call': async ({ server }) => (await server.result('getLatestBlockhash')).value,
  };
  it.each(Object.keys(ways))('is expired if the blockhash came %s, before a restart', async (way) => {
    const sending = await sendingWithState({ maxLookbackSlots: 5 });
    const { node, signed, server, restart } = sending;
    const late = signed((await ways[way](sending)).blockhash);
    await sleep(50);
    const after = await restart(server, () => slots(1, 900).forEach(() => node.mine([])));
    await after.result('sendManagedTransaction', [late.text, { encoding: 'base64', skipPreflight: true }]);
    await after.becomes(late, 'expired');
  });

  it.each([
    ['expired', 'is the right one', 0],
    ['abandoned', 'leads to no block with that hash', -400],
  ])('is %s if it is unknown here, and the height that came with it %s', async (state, _, error) => {
    const { node, signed, manage, becomes, mineEmpty } = await startSending({ maxLookbackSlots: 5 });
    const late = signed();
    const lastValidBlockHeight = latestBlockhash(node.ledger).lastValidBlockHeight + error;
    await mineEmpty(400);
    await manage(late, { skipPreflight: true, lastValidBlockHeight });
    await mineEmpty(70);
    await becomes(late, { state });
  });
});

describe('after an outage on a chain with skipped slots', () => {
  it.each([
    ['expired', 'lists every block', () => true],
    ['abandoned', 'has lost one block', (slot) => slot !== START + 40],
  ])('a send is %s if the node %s', async (state, _, isHeld) => {
    const { node, signed, server, restart } = await sendingWithState({ maxLookbackSlots: 5 });
    const transaction = signed((await server.result('getLatestBlockhash')).value.blockhash);
    await server.manage(transaction);
    const after = await restart(server, () => {
      for (const i of slots(1, 400))
        node.store({ ...block(START + 2 * i, [], START + 2 * i - 2), blockHeight: START - 1000 + i });
      node.methods.getBlocks = (first, last) =>
        slots(first, last).filter((slot) => node.ledger.blocks.has(slot) && isHeld(slot));
    });
    await after.becomes(transaction, state);
  });
});
