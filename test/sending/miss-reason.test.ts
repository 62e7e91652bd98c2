import { expect, it } from 'vitest';
import { SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { latestBlockhash } from '../../src/demo/node-methods.js';
import { block, bytesOf, JITO, OTHER, POOL } from '../support/blocks.js';
import {
  instruction,
  setLimit,
  setPrice,
  TABLE,
  tableAccount,
  wireOf,
  writing,
} from '../support/kit-transactions.js';
import { failWith } from '../support/test-node.js';
import { crowd, GOING_PRICE, startContest } from './contest.js';

const SURGE_PRICE = 1000 * GOING_PRICE;
const NO_MISSES = { outbid: 0, notDelivered: 0, unknown: 0 };

it('gives a reason once time is up, for the accounts of each send, and keeps it after a late landing', async () => {
  const { node, server, signed, manage, status, becomes, stats, mineCrowded, inMempool } =
    await startContest();
  const timely = signed(1);
  await manage(timely);
  node.mine(await inMempool());
  await becomes(timely, { state: 'confirmed', missReason: null });
  const [cheap, dear, elsewhere] = [
    signed(1),
    signed(SURGE_PRICE),
    signed(0, { instructions: writing(OTHER) }),
  ];
  for (const each of [cheap, dear, elsewhere]) await manage(each);
  await mineCrowded(9);
  expect([(await status(cheap)).missReason, (await stats()).misses]).toEqual([null, NO_MISSES]);
  await mineCrowded(1);
  await becomes(cheap, { state: 'broadcast', missReason: 'outbid' });
  for (const each of [dear, elsewhere]) await becomes(each, { missReason: 'notDelivered' });
  await expect.poll(() => node.mempool.size).toBe(3);
  node.mine();
  await becomes(cheap, { state: 'confirmed', missReason: 'outbid' });
  expect((await stats()).misses).toEqual({ outbid: 1, notDelivered: 2, unknown: 0 });
  expect(await server.metric('missed_transactions_total{reason="notDelivered"}')).toBe(2);
});

it.each([
  ['outbid', 4, false],
  ['outbid', 0, false],
  [null, 4, true],
  [null, 0, true],
])(
  'is unknown until a missing block arrives, and then %s (%s blocks on)',
  async (missReason, before, isInIt) => {
    const { node, server, signed, manage, becomes, stats, mineCrowded, withhold, inMempool } =
      await startContest();
    node.methods.getBlock = () => failWith(-32602);
    const transaction = signed(1);
    await manage(transaction);
    await mineCrowded(before);
    const late = withhold(isInIt ? await inMempool() : crowd(GOING_PRICE));
    await mineCrowded(10);
    await becomes(transaction, { missReason: 'unknown' });
    expect((await stats()).misses).toEqual({ ...NO_MISSES, unknown: 1 });
    node.stream(late);
    await becomes(transaction, { missReason });
    expect((await stats()).misses).toEqual({ ...NO_MISSES, outbid: isInIt ? 0 : 1 });
    expect(await server.metric('missed_transactions_total{reason="unknown"}')).toBe(0);
  },
);

it('settles for unknown when the block never comes', async () => {
  const { node, server, signed, manage, mineEmpty, withhold, learned } = await startContest();
  node.methods.getBlock = () => failWith(-32602);
  await manage(signed(1));
  await mineEmpty(4);
  withhold([]);
  await mineEmpty(160);
  expect(await server.metric('missed_transactions_total{reason="unknown"}')).toBe(1);
  expect((await learned()).outcomes).toBe(0);
});

it.each([
  [4, 'outbid'],
  [12, 'notDelivered'],
])('does not take %s skipped slots for missing blocks', async (skipped, missReason) => {
  const { node, signed, manage, becomes, mineCrowded } = await startContest();
  const transaction = signed(1);
  await manage(transaction);
  const { tipSlot } = node.ledger;
  node.publish(block(tipSlot + skipped + 1, crowd(GOING_PRICE), tipSlot));
  await mineCrowded(10);
  await becomes(transaction, { missReason });
});

it.each([
  ['fetched', 'outbid'],
  ['out of reach', 'unknown'],
])('with the crowded account in a lookup table that is %s, says %s', async (table, missReason) => {
  const { node, manage, becomes, mineCrowded } = await startContest();
  node.ledger.accounts.set(TABLE, tableAccount([POOL]));
  if (table !== 'fetched') node.methods.getMultipleAccounts = () => failWith(-32602);
  const { blockhash } = latestBlockhash(node.ledger);
  const wire = wireOf([...writing(POOL), setLimit(100_000), setPrice(1)], {
    version: 0,
    tables: { [TABLE]: [POOL] },
    blockhash,
  });
  const { result: signature } = await manage({ text: wire.fill(7, 1, 65).toString('base64') });
  await mineCrowded(10);
  await becomes({ signature }, { missReason });
});

it('learns nothing from a miss that the advice did not cause', async () => {
  const { signed, manage, becomes, stats, mineCrowded, advised, learned } = await startContest();
  const price = await advised();
  const nonce = instruction(SYSTEM_PROGRAM, [OTHER], [], [4, 0, 0, 0]);
  const outbid = [
    signed(Math.floor(price / 3)),
    signed(price, { instructions: writing(POOL, JITO) }),
    signed(price, { instructions: [nonce, ...writing(POOL)], blockhash: OTHER }),
  ];
  for (const each of outbid) await manage(each, { skipPreflight: true });
  const dead = signed(price, { blockhash: OTHER });
  expect((await manage(signed(price, { blockhash: OTHER }))).error.code).toBe(-32002);
  await manage(dead, { skipPreflight: true });
  await mineCrowded(10, SURGE_PRICE);
  await becomes(dead, { missReason: 'notDelivered' });
  for (const each of outbid) await becomes(each, { missReason: 'outbid' });

  // Bundles take all the room, so that no price would do.
  const hopeless = signed(await advised());
  await manage(hopeless);
  await mineCrowded(11, 0, {
    unitLimit: 1_050_000,
    unitsConsumed: 1_050_000,
    tip: { account: bytesOf(JITO), lamports: 1000 },
  });
  await becomes(hopeless, { missReason: 'outbid' });
  expect(await learned()).toMatchObject({ correction: 1, outcomes: 0 });
  expect((await stats()).misses).toEqual({ outbid: 4, notDelivered: 1, unknown: 0 });
});

it('still learns from a miss when the upstream cannot at first vouch for the blockhash', async () => {
  const { node, signed, manage, mineCrowded, advised, learned } = await startContest();
  const { isBlockhashValid } = node.methods;
  node.methods.isBlockhashValid = (hash) =>
    node.callsTo('isBlockhashValid').length < 3 ? failWith(-32000) : isBlockhashValid(hash);
  await manage(signed(await advised()), { skipPreflight: true });
  await mineCrowded(10, SURGE_PRICE);
  await expect.poll(async () => (await mineCrowded(1), (await learned()).correction)).toBeGreaterThan(1);
});
