import { describe, expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { Quotes } from '../../src/quotes/quotes.js';
import { replayBlock } from '../../src/quotes/replay.js';
import { Scoreboard } from '../../src/quotes/scoreboard.js';
import { casesOf } from '../../src/quotes/scoreboard-cases.js';
import { block, bytesOf, feesOf, JITO, POOL, START, tip, tx, txs, vote } from '../support/blocks.js';
import { serverHolding } from '../support/test-server.js';

const RULES = { ...DEMO_RULES, accountCostLimit: 2_000_000 };
const PRICES = {
  Low: 0,
  Medium: 50_000,
  High: 200_000,
  VeryHigh: 1e6,
  recommended: 10_000,
  quote90: 0,
  quote99: 0,
};
const USED = { unitsConsumed: 195_000 };
/** Ten of these fill POOL, so a newcomer needs just over `price`. */
const crowd = (price) => txs(Array(10).fill(price), [POOL], USED);
const calm = () => txs([5, 5], [POOL]);
const at = (offset, transactions = [], parent = offset - 1) =>
  feesOf(block(START + offset, transactions, START + parent), RULES);
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

function board(advise = (advice) => PRICES[advice]) {
  const quotes = new Quotes(150);
  const scoreboard = new Scoreboard(quotes);
  function add(blocks) {
    for (const fees of blocks) {
      quotes.add(replayBlock(fees));
      Array.from(scoreboard.add(fees, advise));
    }
  }
  const row = (advice, window = '1min') =>
    scoreboard.scores(window).rows.find((each) => each.advice === advice);
  return {
    quotes,
    scoreboard,
    add,
    row,
    covered: (window = '1min') => scoreboard.scores(window).coveredSlots,
  };
}

describe('cases', () => {
  it('have the accounts and size of a bid, and are never votes or tips', () => {
    const cases = casesOf(
      at(0, [vote(), tip(5000), tx(7, [POOL], { unitLimit: 90_000, failed: true }), vote()]),
    );
    expect(cases).toMatchObject([{ unitLimit: 90_000, accounts: [expect.anything(), keyOf(POOL)] }]);
    expect(cases[0].requestedCost).toBeGreaterThan(90_000);
  });

  it('come evenly from dear and cheap transactions', () => {
    const bids = range(0, 9).map((i) => tx(1000 * (9 - i), [], { unitLimit: 100_000 + i }));
    const fees = at(0, bids);
    const picks = Array(10).fill(0);
    for (const offset of range(1, 500))
      for (const { unitLimit } of casesOf({ ...fees, slot: START + offset })) picks[unitLimit - 100_000]++;
    expect(picks.filter((count) => Math.abs(count - 100) > 3)).toEqual([]);
  });
});

describe('the scoreboard', () => {
  it('claims nothing until the tenth slot is in, and then scores each row', () => {
    const { add, row, covered } = board();
    add(range(0, 9).map((i) => at(i, crowd(100_000))));
    expect([covered(), row('High')]).toEqual([
      0,
      {
        advice: 'High',
        count: 0,
        contestedCount: 0,
        wouldLandPercent: null,
        contestedWouldLandPercent: null,
        meanPriorityFeeLamports: null,
      },
    ]);
    add([at(10, crowd(100_000))]);
    expect([covered(), row('High')]).toEqual([
      1,
      {
        advice: 'High',
        count: 2,
        contestedCount: 2,
        wouldLandPercent: 100,
        contestedWouldLandPercent: 100,
        meanPriorityFeeLamports: 40_000,
      },
    ]);
    expect(row('Medium')).toMatchObject({ wouldLandPercent: 0, meanPriorityFeeLamports: 10_000 });
  });

  it('counts room only from the third slot on, and keeps contested cases apart', () => {
    const { add, row } = board();
    add(range(0, 10).map((i) => at(i, i <= 3 ? calm() : crowd(100_000))));
    expect(row('Low')).toMatchObject({ count: 2, wouldLandPercent: 100, contestedWouldLandPercent: null });
    add([at(11, crowd(100_000))]);
    expect(row('Low')).toMatchObject({
      count: 4,
      contestedCount: 2,
      wouldLandPercent: 50,
      contestedWouldLandPercent: 0,
    });
  });

  it('judges the advice that was given before the blocks came', () => {
    let price = 1;
    const { add, row } = board(() => price);
    add([at(0, calm())]);
    price = 1e6;
    add(range(1, 10).map((i) => at(i, crowd(100_000))));
    expect(row('quote90')).toMatchObject({ count: 2, wouldLandPercent: 0, meanPriorityFeeLamports: 1 });
  });

  it('waits for a missing block, and takes no advice on it when it comes late', () => {
    const { add, row, covered } = board();
    add(range(0, 20).flatMap((i) => (i === 7 ? [] : at(i, calm()))));
    expect([covered(), row('Low').count]).toEqual([5, 10]);
    add([at(7, calm())]);
    expect(row('Low').count).toBe(20);
  });

  it('counts a skipped slot as covered, and leaves out a case that no price could land', () => {
    const { add, row, covered } = board();
    add([at(0, calm()), at(11, calm(), 0)]);
    expect([covered(), row('VeryHigh').count]).toEqual([1, 0]);
    add(range(12, 21).map((i) => at(i, calm())));
    expect([covered(), row('VeryHigh').count]).toEqual([12, 2]);
  });

  it('forgets by window, and holds plain data of bounded size', () => {
    const { add, row, covered, scoreboard } = board();
    const slotMs = 2000;
    const [busy, quiet] = [at(0, crowd(100_000)), at(0, calm())];
    const run = (fees, first, last) =>
      add(range(first, last).map((i) => ({ ...fees, slotMs, slot: START + i, parentSlot: START + i - 1 })));
    run(busy, 0, 99);
    run(quiet, 100, 199);
    expect([covered('1s'), covered('1min'), covered('1hr')]).toEqual([1, 30, 190]);
    expect([row('Low', '1min').contestedCount, row('Low', '1hr').contestedCount]).toEqual([0, 180]);
    run(quiet, 200, 2500);
    expect([row('Low', '1hr').contestedCount, scoreboard.total.contestedCount]).toEqual([0, 180]);
    expect(covered('1hr')).toBeGreaterThan(1800 - 25);
    const { history } = scoreboard;
    expect([history.exact.tallies.length, history.coarse.tallies.length]).toEqual([30, 72]);
    expect(JSON.parse(JSON.stringify(history))).toEqual(history);
  });
});

it('scores what the server answers, MAX_PRICE included, over JSON-RPC and in metrics', async () => {
  // The dear one tips, so it raises the upper levels and is never a case.
  const dear = { tip: { account: bytesOf(JITO), lamports: 5000 } };
  const bids = () => [...txs([1_000, 1_000, 1_000]), tx(900_000, [], dear)];
  const { node, server } = await serverHolding([block(START, bids())], {
    maxPrice: 50_000,
    watchAccounts: POOL,
  });
  for (let i = 0; i < 10; i++) node.mine(bids());
  await server.reach(START + 10, 11);
  const { rows, ...scope } = await server.result('getScoreboard');
  expect(scope).toMatchObject({ window: '1hr', withinSlots: 10, coveredSlots: 1 });
  expect(rows.map(({ advice }) => advice)).toEqual(Object.keys(PRICES));
  expect(rows.slice(0, 5).map((row) => row.meanPriorityFeeLamports)).toEqual([
    200, 200, 10_000, 10_000, 2_000,
  ]);
  expect((await server.call('getScoreboard', [{ window: '2hr' }])).error).toMatchObject({
    code: -32602,
    message: expect.stringContaining('window'),
  });

  const { priorityFeeEstimate: quote } = await server.estimate({ options: { confidencePercent: 99 } });
  const metrics = () =>
    Promise.all(
      [
        'scoreboard_landed_total{advice="Low",contested="false"}',
        'scoreboard_fee_lamports_total{advice="recommended"}',
        'quote_microlamports{advice="quote99"}',
        'clearing_price_microlamports',
        `account_clearing_price_microlamports{account="${POOL}"}`,
      ].map((series) => server.metric(series)),
    );
  expect(await metrics()).toEqual([2, 4_000, quote, 0, 0]);
  server.skipAhead(1201);
  expect(await metrics()).toEqual([2, 4_000, undefined, undefined, undefined]);
  expect((await server.call('getScoreboard')).error.code).toBe(-32005);
});
