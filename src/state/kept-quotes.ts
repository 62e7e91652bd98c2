// What the quotes have learned, and how advice has scored.
import { z } from 'zod';
import type { Quotes } from '../quotes/quotes.js';
import { ADVICE, perAdvice, type TallySeries } from '../quotes/scoreboard-tally.js';
import type { Scoreboard } from '../quotes/scoreboard.js';
import { bufferOf, bytesOf, jsonBytes, readJson, type Saved, type Store } from './store.js';

/** Older calibration is of another market, and the cautious prior is the better guess. */
const CALIBRATION_LIFETIME_MS = 3 * 24 * 3_600_000;
/** A lean belongs to one surge. */
const LEAN_LIFETIME_MS = 5 * 60_000;
const TALLY_NUMBERS = 4 + 3 * ADVICE.length;

const head = z.object({
  slot: z.int(),
  slotMs: z.number(),
  unixMs: z.number(),
  leans: z.object({ block: z.number(), account: z.number() }),
});

/** Where the chain stood at the last checkpoint. */
export type KeptPoint = Pick<z.output<typeof head>, 'slot' | 'slotMs' | 'unixMs'>;

function packTallies({ tallies }: TallySeries): Float64Array {
  const numbers = new Float64Array(tallies.length * TALLY_NUMBERS);
  let at = 0;
  for (const { slot, coveredSlots, count, contestedCount, rows } of tallies) {
    for (const number of [slot, coveredSlots, count, contestedCount]) numbers[at++] = number;
    for (const advice of ADVICE) {
      numbers[at++] = rows[advice].landed;
      numbers[at++] = rows[advice].contestedLanded;
      numbers[at++] = rows[advice].feeLamports;
    }
  }
  return numbers;
}

function unpackTallies(numbers: Float64Array): TallySeries['tallies'] {
  let at = 0;
  const next = (): number => numbers[at++]!;
  return Array.from({ length: numbers.length / TALLY_NUMBERS }, () => ({
    slot: next(),
    coveredSlots: next(),
    count: next(),
    contestedCount: next(),
    rows: perAdvice(() => ({ landed: next(), contestedLanded: next(), feeLamports: next() })),
  }));
}

export function restoreQuotes(
  saved: Saved,
  quotes: Quotes,
  scoreboard: Scoreboard,
  nowUnixMs: number,
): KeptPoint | undefined {
  const found = readJson(head, saved.get('quotes'));
  if (!found) return undefined;
  const numbersAt = (key: string): Float64Array => new Float64Array(bufferOf(saved.get(`quotes/${key}`)!));
  const ageMs = nowUnixMs - found.unixMs;
  if (ageMs < CALIBRATION_LIFETIME_MS) {
    const leans = ageMs < LEAN_LIFETIME_MS ? found.leans : { block: 0, account: 0 };
    quotes.resume({ weights: numbersAt('errors'), leans }, found.slot);
  }
  scoreboard.resume(found, {
    exact: unpackTallies(numbersAt('exact')),
    coarse: unpackTallies(numbersAt('coarse')),
  });
  return found;
}

export function keepQuotes(store: Store, quotes: Quotes, scoreboard: Scoreboard, point: KeptPoint): void {
  const { weights, leans } = quotes.learned;
  store.set('quotes', jsonBytes({ ...point, leans }));
  store.set('quotes/errors', bytesOf(weights));
  for (const [name, series] of Object.entries(scoreboard.history))
    store.set(`quotes/${name}`, bytesOf(packTallies(series)));
}
