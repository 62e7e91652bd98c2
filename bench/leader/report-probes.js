import { priorityFeeLamports } from '../../dist/chain/compute-budget.js';
import { SeededRandom } from '../../dist/demo/seeded-random.js';
import { mean } from '../landing/score.js';
import { printTable, report, show } from '../support/report.js';

export const WITHIN_SLOTS = 10;
const RESAMPLES = 2000;

const landedPercent = (probes, advice) => mean(probes.map(({ landed }) => (landed[advice] ? 100 : 0)));
const lamports = (probes, advice) =>
  mean(probes.map(({ prices, unitLimit }) => priorityFeeLamports(prices[advice], unitLimit)));

/** The probes of one surge succeed or fail together, so whole surges are resampled. */
function interval(surges, advice) {
  const random = new SeededRandom('resampling');
  const percents = Array.from({ length: RESAMPLES }, () =>
    landedPercent(
      surges.flatMap(() => random.pick(surges)),
      advice,
    ),
  );
  percents.sort((a, b) => a - b);
  return [0.025, 0.975].map((share) => percents[Math.floor(share * RESAMPLES)].toFixed(1)).join(' to ');
}

/** The first of `names` is the quote at 90%. */
export function reportProbes(probes, names) {
  const [calm, inSurges] = [true, false].map((isCalm) =>
    probes.filter(({ surge }) => (surge === undefined) === isCalm),
  );
  const surges = [...new Set(inSurges.map(({ surge }) => surge))].map((id) =>
    inSurges.filter(({ surge }) => surge === id),
  );
  console.log(
    `  ${inSurges.length} probes in ${surges.length} surges, and ${calm.length} in calm, at each price.`,
  );
  printTable([
    [
      'Price',
      'Landed in surges (95% interval)',
      'Worst surge',
      'Lamports in surges',
      'Landed in calm',
      'Lamports in calm',
    ],
    ...names.map((name, advice) => [
      name,
      `${landedPercent(inSurges, advice).toFixed(1)}% (${interval(surges, advice)})`,
      `${Math.min(...surges.map((surge) => landedPercent(surge, advice))).toFixed(1)}%`,
      show(Math.round(lamports(inSurges, advice))),
      `${landedPercent(calm, advice).toFixed(1)}%`,
      show(Math.round(lamports(calm, advice))),
    ]),
  ]);
  report('Real leader: the 90% quote in surges', landedPercent(inSurges, 0), '%', { atLeast: 86 });
}
