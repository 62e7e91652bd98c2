// The server's scoreboard on the demo's chain, beside what the demo's leaders would really have done with its cases.
import { priorityFeeLamports } from '../../src/chain/compute-budget.js';
import { rankOf } from '../../src/chain/cost-model.js';
import { SILENT_LOG } from '../../src/commands/command.js';
import { layerOf, parseSettings } from '../../src/config/load-settings.js';
import { Core } from '../../src/core.js';
import { Auction, FIRST_SLOT } from '../../src/demo/auction.js';
import { finishBlock } from '../../src/ingest/finished-block.js';
import { adviserFor } from '../../src/methods/scoreboard.js';
import { UNREACHABLE_SLOTS } from '../../src/quotes/goal.js';
import { SCORED_WITHIN_SLOTS } from '../../src/quotes/scoreboard.js';
import { systemClock } from '../../src/support/clock.js';
import { feesOf } from './blocks.js';

function readyCore() {
  const settings = parseSettings(layerOf({ rpcUrl: 'http://unused.invalid', refuseAfterSeconds: 1e9 }));
  const core = new Core({ ...settings, rpcUrl: [] }, { clock: systemClock, log: SILENT_LOG });
  const { health } = core.context;
  health.noteStatus({ ...health.ingest, backfilled: true });
  return core;
}

/** Each case has its `prices` by advice, and the least that lands it: `replayedPrice`, and the leaders' `leastRank`. */
export function scoreDemo(seed, slotCount) {
  const auction = new Auction(seed);
  const core = readyCore();
  const { scoreboard, quotes } = core.context;
  const advise = adviserFor(core.context);
  const due = [];
  let open = [];
  for (let slot = FIRST_SLOT; slot < FIRST_SLOT + slotCount; slot++) {
    const block = auction.nextSlot(Math.floor(Date.now() / 1000));
    if (!block) continue;
    for (const each of open) {
      if (slot <= each.slot + UNREACHABLE_SLOTS || slot > each.slot + SCORED_WITHIN_SLOTS) continue;
      const { requestedCost, accounts } = each.bidder;
      each.leastRank = Math.min(
        each.leastRank,
        auction.filled.rankToEnter({ requestedCost, locks: accounts }),
      );
    }

    const fees = feesOf(block);
    core.take(finishBlock(fees));
    for (const each of open)
      each.replayedPrice = quotes.leastToLand(each.bidder, each.slot, SCORED_WITHIN_SLOTS);
    due.push(...open.filter(({ replayedPrice }) => replayedPrice !== undefined));
    open = open.filter(({ replayedPrice }) => replayedPrice === undefined);

    const noteAdvice = (advice, bidder) => {
      if (open.at(-1)?.bidder !== bidder) open.push({ slot, bidder, prices: {}, leastRank: Infinity });
      open.at(-1).prices[advice] = advise(advice, bidder);
      return open.at(-1).prices[advice];
    };
    Array.from(scoreboard.add(fees, noteAdvice));
  }
  return { tally: scoreboard.total, cases: due.filter(({ replayedPrice }) => replayedPrice < Infinity) };
}

export function leaderTakes({ bidder, leastRank }, price) {
  const rewardLamports = priorityFeeLamports(price, bidder.unitLimit) + bidder.baseRewardLamports;
  return rankOf(rewardLamports, bidder.requestedCost) >= leastRank;
}

/**
 * The share of contested cases that the advice lands. The leaders judge both the cases that the scoreboard calls
 * contested and those that really were, since a replay can also flatter by overlooking a contest.
 */
export function contestedPercents({ tally, cases }, advice) {
  const takenPercent = (some) =>
    (100 * some.filter((each) => leaderTakes(each, each.prices[advice])).length) / some.length;
  return {
    scoreboard: (100 * tally.rows[advice].contestedLanded) / tally.contestedCount,
    sameCases: takenPercent(cases.filter(({ replayedPrice }) => replayedPrice > 0)),
    trulyContested: takenPercent(cases.filter((each) => !leaderTakes(each, 0))),
  };
}
