import { execSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { keyBytes, keyOf } from '../src/chain/account-key.js';
import { TransactionFlag } from '../src/chain/block-fees.js';
import { TransactionView } from '../src/chain/transaction-view.js';
import { readWireTransaction } from '../src/chain/wire-transaction.js';
import { Auction, DEMO_RULES } from '../src/demo/auction.js';
import { startCluster } from '../src/demo/cluster.js';
import { bidOf, FilledBlock, LEADER_STYLES, stoppingAt, unmarkedBundleOf } from '../src/demo/leader.js';
import { makeTransaction } from '../src/demo/make-transaction.js';
import { UNHEARD_PAYER } from '../src/demo/sample-sender.js';
import { bytesFor, SeededRandom } from '../src/demo/seeded-random.js';
import { HOT_ACCOUNT, SLOW_ACCOUNT } from '../src/demo/traffic.js';
import { Market } from '../src/market/market.js';
import { systemClock } from '../src/support/clock.js';
import { feesOf } from './support/blocks.js';
import { spawnCli, temporaryFolder } from './support/test-server.js';

const random = new SeededRandom('demo test');
const specOf = (changes) => ({
  signature: random.bytes(64),
  payer: random.bytes(32),
  writes: [random.bytes(32)],
  program: bytesFor('program'),
  version: 0,
  price: 0,
  unitLimit: 200_000,
  unitsConsumed: 150_000,
  failed: false,
  ...changes,
});

it('serves simulated estimates, says so, and prints a curl line that works', async () => {
  const TMPDIR = temporaryFolder();
  const STATE_DIR = temporaryFolder();
  const demo = spawnCli(['demo'], {
    RPC_URL: 'not even a URL',
    API_KEYS: 'of-a-real-server',
    TMPDIR,
    STATE_DIR,
  });
  const server = await demo.listening();
  await expect.poll(demo.output).toContain('curl ');
  expect(await server.ready()).toMatchObject({ status: 'ready', blocks: 150, simulated: true });
  await expect
    .poll(async () => (await server.ready()).sources)
    .toContainEqual({ name: 'GRPC_URL', state: 'live', detail: 'blocks' });
  expect(demo.output()).toContain('the demo ignores API_KEYS');
  expect(JSON.parse(/^\{.*/m.exec(demo.output())[0]).simulated).toBe(true);
  const reply = JSON.parse(execSync(/curl .*/.exec(demo.output())[0], { stdio: 'pipe' }).toString());
  expect(reply.result).toMatchObject({
    priorityFeeEstimate: expect.any(Number),
    quote: { withinSlots: 10, confidencePercent: 90 },
  });
  expect(await server.metric('fee_mismatches_total')).toBe(0);
  await expect.poll(() => server.metric('early_lead_slots')).toBe(2);
  expect(readdirSync(TMPDIR)).toHaveLength(1);
  demo.child.kill('SIGINT');
  expect(await demo.exited).toBe(0);
  // It has removed its own state, and never touched that of a real deployment.
  expect([readdirSync(TMPDIR), readdirSync(STATE_DIR)]).toEqual([[], []]);
});

it("accepts the unheard payer's transaction but never lands it, unlike anyone else's", async () => {
  const cluster = await startCluster({ seed: 1, clock: systemClock, pastSlots: 1, slotMs: Infinity });
  onTestFinished(() => cluster.close());
  const call = async (method, ...params) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    return (await (await fetch(cluster.rpcUrl, { method: 'POST', body })).json()).result;
  };
  const { blockhash } = (await call('getLatestBlockhash')).value;
  const send = (payer) => {
    const { wire } = makeTransaction(specOf({ payer }));
    keyBytes(keyOf(blockhash)).copy(wire, readWireTransaction(new TransactionView(), wire).blockhashOffset);
    return call('sendTransaction', wire.toString('base64'), { encoding: 'base64' });
  };
  const signatures = [await send(UNHEARD_PAYER), await send(bytesFor('anyone else'))];
  for (let slot = 0; slot < 12; slot++) cluster.advance();
  expect(signatures).toEqual([expect.any(String), expect.any(String)]);
  expect((await call('getSignatureStatuses', signatures)).value).toMatchObject([null, { err: null }]);
});

it('runs the same auction for the same seed only', () => {
  const firstBlock = (seed) =>
    new Auction(seed)
      .nextSlot(0)
      .transactions.map(({ wire }) => wire.toString('hex'))
      .join();
  expect(firstBlock(1)).toBe(firstBlock(1));
  expect(firstBlock(1)).not.toBe(firstBlock(2));
});

it('has room when calm, and losers in a spike, on the hot account, and on the slow one below its limit', () => {
  const auction = new Auction(1);
  const market = new Market(20);
  const seen = { tips: 0, failures: 0, skips: 0 };
  const peaks = {};
  while (!peaks['slow account']) {
    const block = auction.nextSlot(0);
    const { spell, slotsIntoSpell } = auction.traffic;
    seen.skips += Number(!block);
    seen.failures += Number(block?.transactions.some((t) => t.failed) ?? 0);
    seen.tips += Number(block?.transactions.some((t) => t.gains.size) ?? 0);
    if (slotsIntoSpell === 30) auction.lostBids = 0;
    if (block && slotsIntoSpell > 30 && slotsIntoSpell <= 50) market.add(feesOf(block));
    if (slotsIntoSpell !== 50) continue;
    const isFull = (account?) => market.blockFill(account).median_capacity_used_pct > 90;
    const full = { block: undefined, hot: keyOf(HOT_ACCOUNT), slow: keyOf(SLOW_ACCOUNT) };
    peaks[spell] = {
      full: Object.keys(full).filter((name) => isFull(full[name])),
      losers: auction.lostBids > 100,
    };
  }
  expect(peaks).toEqual({
    calm: { full: [], losers: false },
    spike: { full: ['block'], losers: true },
    'hot account': { full: ['hot'], losers: true },
    'slow account': { full: [], losers: true },
  });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
});

it('has leaders that stop short in a spike, and unmarked bundles that pass dearer bids', () => {
  const auction = new Auction(1);
  const shortShares = [];
  const jumpingPrices = new Set();
  while (auction.traffic.spell !== 'spike' || auction.traffic.slotsIntoSpell < 70) {
    const block = auction.nextSlot(0);
    if (!block || auction.traffic.spell !== 'spike' || auction.filled.leftOver.length < 100) continue;
    const { costUnits, prices, flags } = feesOf(block);
    const share = costUnits.reduce((sum, cost) => sum + cost) / DEMO_RULES.blockCostLimit;
    if (share < 0.9) shortShares.push(share);
    const firstDear = prices.findIndex((price) => price > 1_000);
    for (let i = 0; i < firstDear; i++)
      if (!(flags[i] & TransactionFlag.Tipped)) jumpingPrices.add(prices[i]);
  }
  expect(shortShares.length).toBeGreaterThan(3);
  expect(shortShares.filter((share) => share < 0.59 || share > 0.75)).toEqual([]);
  expect([...jumpingPrices]).toEqual(expect.arrayContaining([0, 3]));
});

describe('a leader', () => {
  const STYLES = { ...LEADER_STYLES, short: stoppingAt(0.6) };
  const bid = (spec = {}, arrival = 0) => bidOf(makeTransaction(specOf(spec)), DEMO_RULES, arrival);
  const fill = (bids, style = 'paced') =>
    new FilledBlock(
      bids.map((each) => ({ ...each })),
      STYLES[style],
      DEMO_RULES,
    );

  it('takes bundles first, then goes by reward per requested cost and not by price', () => {
    const bundle = bid({ tip: { account: random.bytes(32), lamports: 1_000 } });
    const unmarked = unmarkedBundleOf(bid(), 500);
    const smallAndFree = bid({ unitLimit: 1_000, unitsConsumed: 1_000 });
    const largeAndPaying = bid({ price: 50_000 });
    expect(fill([largeAndPaying, smallAndFree, unmarked, bundle]).transactions).toEqual(
      [bundle, unmarked, smallAndFree, largeAndPaying].map(({ transaction }) => transaction),
    );
  });

  it('keeps room for a dear bid that comes late, unless it is eager', () => {
    const early = Array.from({ length: 400 }, () => bid());
    const late = bid({ price: 1e6 }, 0.45);
    const takesIt = (style) => fill([...early, late], style).transactions.includes(late.transaction);
    expect([takesIt('paced'), takesIt('batch'), takesIt('eager')]).toEqual([true, true, false]);
  });

  it.each(Object.keys(STYLES))('names the very rank at which it takes one more bid, when %s', (style) => {
    for (const account of [undefined, HOT_ACCOUNT, SLOW_ACCOUNT]) {
      const writes = account ? { writes: [keyBytes(keyOf(account))] } : {};
      const crowd = Array.from({ length: 900 }, (_, index) =>
        bid({ ...writes, price: random.between(1e4, 1e6) }, index % 2 && random.fraction()),
      );
      const newcomer = bid({ ...writes, unitLimit: 600_000 });
      const rank = fill(crowd, style).rankToEnter(newcomer);
      const takesItAt = (rank) =>
        fill([...crowd, { ...newcomer, rank }], style).transactions.includes(newcomer.transaction);
      expect([takesItAt(rank - 2), takesItAt(rank)]).toEqual([false, true]);
    }
  });
});
