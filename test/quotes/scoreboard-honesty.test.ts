// The documented figures come from:
//   SCOREBOARD_SEEDS="$(seq -s, -f 'held out %g' 8)" npx vitest run test/quotes/scoreboard-honesty.test.ts
import { expect, it } from 'vitest';
import { contestedPercents, scoreDemo } from '../support/leader-verdicts.js';

/** Enough for each of the demo's three kinds of surge, on any seed. */
const SLOT_COUNT = 1_250;
/** Naming seeds also prints their rates. */
const namedSeeds = process.env.SCOREBOARD_SEEDS?.split(',');

it.each(namedSeeds ?? ['honesty 1'])(
  "scores contested cases within ten points of the leaders' own verdict, on seed %s",
  (seed) => {
    const run = scoreDemo(seed, SLOT_COUNT);
    expect(run.cases).toHaveLength(run.tally.count);
    expect(run.tally.contestedCount).toBeGreaterThan(100);
    for (const advice of ['quote90', 'Medium']) {
      const percents = contestedPercents(run, advice);
      const rates = JSON.stringify({ seed, advice, ...percents });
      if (namedSeeds) console.log(rates);
      expect.soft(Math.abs(percents.scoreboard - percents.sameCases), rates).toBeLessThan(10);
      expect.soft(Math.abs(percents.scoreboard - percents.trulyContested), rates).toBeLessThan(10);
    }
  },
);
