// What SAMPLE_EVERY_SLOTS costs a quote, judged by the demo's simulated leaders.
import { levelPrices, quotedPrices } from './landing/advisers.js';
import { mean, scoreOf } from './landing/score.js';
import { recordWorld, SEEDS, sendsOf, WITHIN_SLOTS } from './landing/world.js';
import { printTable, show } from './support/report.js';

const STEPS = [1, 2, 5, 10, 25];

/** The same sends, with only the blocks that sampling keeps. Each arrives at once, so a provider's latency comes on top. */
function sampled(world, step) {
  let keptSlot = -Infinity;
  return world.map((each) => {
    if (!each.fees || each.slot - keptSlot < step) return { ...each, fees: undefined };
    keptSlot = each.slot;
    return each;
  });
}

/** For each step, the scores of the 90% quote and of `High`, the level nearest to it. */
function runSeed(seed) {
  const world = recordWorld(seed);
  const sends = sendsOf(world);
  return STEPS.map((step) => {
    const seen = sampled(world, step);
    const [quoted] = quotedPrices(seen, [90]);
    const { High } = levelPrices(seen);
    return { quote: scoreOf(sends, quoted), high: scoreOf(sends, High) };
  });
}

function landed(scores) {
  const percents = scores.map(({ landedPercent }) => landedPercent);
  return `${mean(percents).toFixed(1)}% (${Math.min(...percents).toFixed(1)}%)`;
}

function paid(scores) {
  const fees = scores.map(({ lamports }) => lamports);
  return `${show(Math.round(mean(fees)))} (${show(Math.round(Math.max(...fees)))})`;
}

const COLUMNS = [
  ['Surges: landed', landed, ({ quote }) => quote.surges],
  ['First ten slots: landed', landed, ({ quote }) => quote.onset],
  ['Surges: lamports', paid, ({ quote }) => quote.surges],
  ['Calm: lamports', paid, ({ quote }) => quote.calm],
  ['`High` in surges', landed, ({ high }) => high.surges],
];

export default function sampling() {
  const runs = SEEDS.map(runSeed);
  console.log(
    `  Simulated: the 90% quote, landed within ${WITHIN_SLOTS} slots of asking, and priority fee. Mean of seeds (worst seed).`,
  );
  const rows = STEPS.map((step, i) => [
    String(step),
    ...COLUMNS.map(([, format, read]) => format(runs.map((run) => read(run[i])))),
  ]);
  printTable([['`SAMPLE_EVERY_SLOTS`', ...COLUMNS.map(([title]) => title)], ...rows]);
}
