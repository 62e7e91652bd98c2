// Ways to choose a price. Each gives one price for every send of a world.
import { BlockRing } from '../../dist/market/ring/block-ring.js';
import { LEVEL_PERCENTILES, RECOMMENDED_FLOOR } from '../../dist/market/levels/levels.js';
import { PriceSamples } from '../../dist/market/levels/price-samples.js';
import { Quotes } from '../../dist/quotes/quotes.js';
import { replayBlock } from '../../dist/quotes/replay.js';
import { isInSurge, meanLamports, surgeLandings } from './score.js';
import { askThroughout, leastPassing, RING_BLOCKS, sendsOf, WITHIN_SLOTS } from './world.js';

const LOOKBACKS = [1, 2, 3, 4, 6, 8, 12, 20, 40, 80, RING_BLOCKS];
const STEPS_PER_PERCENT = 4;
/** 90 to 98.75 in quarters, then 99 to 99.9 in twentieths. */
const CONFIDENCES = Array.from({ length: 55 }, (_, i) => (i < 36 ? 90 + i / 4 : 99 + (i - 36) / 20));

/** From a list of answers per send to a list per question. */
const byQuestion = (answers) => answers[0].map((_, question) => answers.map((each) => each[question]));

/** One list of prices per confidence. */
export function quotedPrices(world, confidencePercents, { withEarlyFeed = false } = {}) {
  const quotes = new Quotes(RING_BLOCKS);
  const answer = ({ bidder }) =>
    confidencePercents.map(
      (confidencePercent) => quotes.quote(bidder, { withinSlots: WITHIN_SLOTS, confidencePercent }).price,
    );
  function see(fees, early) {
    quotes.add(replayBlock(fees));
    quotes.early.clear();
    if (withEarlyFeed) for (const replay of early) quotes.early.set(replay.slot, replay);
  }
  return byQuestion(askThroughout(world, { see, answer }));
}

/** With hindsight, for each list of prices: the least confidence at which plain quotes land as many sends in surges. */
export function matchingQuotes(world, priceLists) {
  const sends = sendsOf(world);
  const tried = quotedPrices(world, CONFIDENCES).map((prices, i) => ({
    prices,
    choice: `${CONFIDENCES[i]}%`,
  }));
  return priceLists.map(
    (prices) =>
      tried.find((each) => surgeLandings(sends, each.prices) >= surgeLandings(sends, prices)) ?? tried.at(-1),
  );
}

/** `ask(send, pricerAt)` may have the send's Helius pricer at any lookback. */
function askPercentiles(world, ask) {
  const ring = new BlockRing(RING_BLOCKS);
  const samples = new PriceSamples(ring);
  return askThroughout(world, {
    see: (fees) => ring.add(fees),
    answer: (send) =>
      ask(send, (lookbackSlots) => samples.pricer(send.bidder.accounts, samples.lookback({ lookbackSlots }))),
  });
}

const percentilePrices = (world, choices) =>
  byQuestion(
    askPercentiles(world, (_, pricerAt) =>
      choices.map(({ percent, lookbackSlots }) => pricerAt(lookbackSlots)(percent)),
    ),
  );

/** By name, at the default lookback. */
export function levelPrices(world) {
  const levels = Object.entries(LEVEL_PERCENTILES);
  const prices = percentilePrices(
    world,
    levels.map(([, percent]) => ({ percent })),
  );
  const named = Object.fromEntries(
    levels.map(([name], i) => [name[0].toUpperCase() + name.slice(1), prices[i]]),
  );
  return { ...named, recommended: named.Medium.map((price) => Math.max(price, RECOMMENDED_FLOOR)) };
}

const leastThatCovers = (needs, count) => (count === 0 ? 0 : needs.toSorted((a, b) => a - b)[count - 1]);

/** With hindsight: the lowest single price that lands as many sends in surges as `prices` does. */
export function bestConstant(world, prices) {
  const sends = sendsOf(world);
  const needs = sends.filter(isInSurge).map(({ leastPrice }) => leastPrice);
  const price = leastThatCovers(needs, surgeLandings(sends, prices));
  return { prices: sends.map(() => price), choice: price.toLocaleString('en-US') };
}

/** With hindsight, for each list of prices: the cheapest percentile and lookback that land as many sends in surges. */
export function bestPercentiles(world, priceLists) {
  const sends = sendsOf(world);
  const leastPercents = (send, pricerAt) =>
    LOOKBACKS.map(pricerAt).map((priceAt) => {
      const lands = (step) => priceAt(step / STEPS_PER_PERCENT) >= send.leastPrice;
      return leastPassing(100 * STEPS_PER_PERCENT, lands) / STEPS_PER_PERCENT;
    });
  const needs = byQuestion(
    askPercentiles(world, (send, pricerAt) => isInSurge(send) && leastPercents(send, pricerAt)).filter(
      Boolean,
    ),
  );
  const choices = priceLists.flatMap((prices, list) =>
    LOOKBACKS.map((lookbackSlots, i) => {
      // If nothing at this lookback lands enough, its highest price is the nearest.
      const percent = leastThatCovers(needs[i], surgeLandings(sends, prices));
      return { list, lookbackSlots, percent: Math.min(100, percent), fallsShort: percent > 100 };
    }),
  );
  const tried = percentilePrices(world, choices).map((prices, i) => ({
    ...choices[i],
    prices,
    lamports: meanLamports(sends, prices),
    choice: `p${choices[i].percent} of ${choices[i].lookbackSlots}`,
  }));
  tried.sort((a, b) => a.fallsShort - b.fallsShort || a.lamports - b.lamports);
  return priceLists.map((_, list) => tried.find((each) => each.list === list));
}
