// Quotes against the other ways to choose a price, judged by the demo's simulated leaders.
//
// The chain. Leaders rank by reward per requested cost, after bundles, while bids arrive through the slot. Four in ten
// release block space steadily as Agave does, three stop at 60% to 75% of the limit, one releases it all at once, and
// two hold two auctions a slot. About 3% of bids come by bundles that nothing marks, and show a price of 0 or 3. 2% of
// slots are skipped, and 40% of a leader's queue reaches the next leader. In calm there is room for everyone. Surges
// of varied size, length and steepness are chain-wide, on an account at its cost limit, or on a slow account that is
// contested at about a third of that limit.
//
// The sends. A seed runs for 3,600 slots, which hold about twelve surges. Every third slot, three transactions of
// varied size are priced from the blocks so far: one for a quiet account and one for each of those two. A send is in a
// surge if one that concerns it is under way in the first slot that it can reach. A surge's first ten slots hold only
// about 70 sends a seed, so that column is rough. BENCH_SEEDS names other seeds.
//
// The judge is the simulated leader: would it have taken the transaction in any of the third to tenth slots after the
// newest one seen? No delivery is lost, and the transaction moves nobody else's price.
//
// The rivals. The two "best" rows are chosen with hindsight, for each seed, as the cheapest that land as many sends in
// surges as the quote did. One is a single price. The other is a percentile, in steps of 0.25, at one of eleven
// lookbacks. For the early feed, a sender has also seen all of the next slot and half of the one after, and fees are
// set against plain quotes at the least confidence that lands as many, or 99.9% if none does.
import {
  bestConstant,
  bestPercentiles,
  levelPrices,
  matchingQuotes,
  quotedPrices,
} from './landing/advisers.js';
import { mean, scoreOf } from './landing/score.js';
import { recordWorld, SEEDS, sendsOf, WITHIN_SLOTS } from './landing/world.js';
import { printTable, report, show } from './support/report.js';

/** In surges: how far the share landed may be from the promise, and the least that any one seed may land. */
const GOALS = [
  { percent: 90, mostPointsOff: 5, worstSeedPercent: 80 },
  { percent: 99, mostPointsOff: 2, worstSeedPercent: 95 },
];

const quoteRow = (percent) => `Quote at ${percent}%`;
const earlyRow = (percent) => `Quote at ${percent}%, early feed`;
const matchedRow = (percent) => `Quote without it, matching ${percent}%`;
const constantRow = (percent) => `Best constant, matching ${percent}%`;
const percentileRow = (percent) => `Best percentile, matching ${percent}%`;

/** Scores by row name. */
function runSeed(seed) {
  const world = recordWorld(seed);
  const percents = GOALS.map(({ percent }) => percent);
  const quoted = quotedPrices(world, percents);
  const percentiles = bestPercentiles(world, quoted);
  const early = quotedPrices(world, percents, { withEarlyFeed: true });
  const matched = matchingQuotes(world, early);
  const rows = [
    ...percents.flatMap((percent, i) => [
      [quoteRow(percent), { prices: quoted[i] }],
      [earlyRow(percent), { prices: early[i] }],
      [matchedRow(percent), matched[i]],
      [constantRow(percent), bestConstant(world, quoted[i])],
      [percentileRow(percent), percentiles[i]],
    ]),
    ...Object.entries(levelPrices(world)).map(([name, prices]) => [`\`${name}\``, { prices }]),
  ];
  const sends = sendsOf(world);
  return new Map(rows.map(([name, { prices, choice }]) => [name, { ...scoreOf(sends, prices), choice }]));
}

function printScores(runs) {
  const landed = (part) => (scores) => {
    const percents = scores.map((score) => score[part].landedPercent);
    return `${mean(percents).toFixed(1)}% (${Math.min(...percents).toFixed(1)}%)`;
  };
  const paid = (part) => (scores) => {
    const lamports = scores.map((score) => score[part].lamports);
    return `${show(Math.round(mean(lamports)))} (${show(Math.round(Math.max(...lamports)))})`;
  };
  const columns = Object.entries({
    'Calm: landed': landed('calm'),
    'Calm: lamports': paid('calm'),
    'Surges: landed': landed('surges'),
    'Surges: lamports': paid('surges'),
    'First ten slots: landed': landed('onset'),
  });
  const rows = [...runs[0].keys()].map((name) => [
    name,
    ...columns.map(([, cellOf]) => cellOf(runs.map((run) => run.get(name)))),
  ]);
  printTable([['Price', ...columns.map(([title]) => title)], ...rows]);
}

function reportGoal(runs, { percent, mostPointsOff, worstSeedPercent }) {
  const name = `Simulated: ${percent}% quote`;
  const scoresOf = (row) => runs.map((run) => run.get(row(percent)));
  const landed = scoresOf(quoteRow).map(({ surges }) => surges.landedPercent);
  const pointsOff = Math.abs(mean(landed) - percent);
  report(`${name} in surges, off its promise`, pointsOff, ' pts', { atMost: mostPointsOff });
  report(`${name} in surges, worst seed`, Math.min(...landed), '%', { atLeast: worstSeedPercent });
  const lamportsOf = (row) => scoresOf(row).map(({ all }) => all.lamports);
  for (const [rival, row, target] of [
    ['constant', constantRow, { atMost: 100 }],
    ['percentile', percentileRow, {}],
  ]) {
    const [ours, theirs] = [lamportsOf(quoteRow), lamportsOf(row)];
    const worstPercent = 100 * Math.max(...ours.map((lamports, i) => lamports / theirs[i]));
    const choices = scoresOf(row).map(({ choice }) => choice);
    const detail = `worst seed ${show(worstPercent)}%; chosen: ${choices.join('; ')}`;
    report(`${name}'s fees, of the best ${rival}'s`, (100 * mean(ours)) / mean(theirs), '%', target, detail);
  }
}

function reportEarlyFeed(runs, { percent, mostPointsOff }) {
  const name = `Simulated: ${percent}% quote, early feed`;
  const figuresOf = (row, read) => runs.map((run) => read(run.get(row(percent))));
  const reportShare = (what, rival, read, target) => {
    const [ours, theirs] = [figuresOf(earlyRow, read), figuresOf(rival, read)];
    const worst = Math.max(...ours.map((figure, i) => (figure ? figure / theirs[i] : 0)));
    report(
      `${name}: ${what}`,
      (100 * mean(ours)) / mean(theirs),
      '%',
      target,
      `worst seed ${show(100 * worst)}%`,
    );
  };
  const pointsOff = Math.abs(mean(figuresOf(earlyRow, ({ surges }) => surges.landedPercent)) - percent);
  report(`${name}: off its promise`, pointsOff, ' pts', { atMost: mostPointsOff });
  reportShare('first misses', quoteRow, ({ onset }) => 100 - onset.landedPercent, { atMost: 66.7 });
  reportShare('fees, equal landing', matchedRow, ({ all }) => all.lamports, {});
}

export default function landing() {
  const runs = SEEDS.map(runSeed);
  console.log(
    `  Simulated: landed within ${WITHIN_SLOTS} slots, and priority fee. Mean of seeds (worst seed).`,
  );
  printScores(runs);
  for (const goal of GOALS) reportGoal(runs, goal);
  for (const goal of GOALS) reportEarlyFeed(runs, goal);
}
