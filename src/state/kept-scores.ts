// How advice has scored.
import { z } from 'zod';
import { ADVICE, perAdvice, type TallySeries } from '../quotes/scoreboard-tally.js';
import type { Scoreboard } from '../quotes/scoreboard.js';
import { bufferOf, bytesOf, jsonBytes, readJson, type Saved, type Store } from './store.js';

const TALLY_NUMBERS = 4 + 3 * ADVICE.length;

const head = z.object({ slot: z.int(), slotMs: z.number(), unixMs: z.number() });

/** Where the chain stood at the last checkpoint. */
export type KeptPoint = z.output<typeof head>;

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

export function restoreScores(saved: Saved, scoreboard: Scoreboard): KeptPoint | undefined {
  const found = readJson(head, saved.get('quotes'));
  if (!found) return undefined;
  const numbersAt = (key: string): Float64Array => new Float64Array(bufferOf(saved.get(`quotes/${key}`)!));
  scoreboard.resume(found, {
    exact: unpackTallies(numbersAt('exact')),
    coarse: unpackTallies(numbersAt('coarse')),
  });
  return found;
}

export function keepScores(store: Store, scoreboard: Scoreboard, point: KeptPoint): void {
  store.set('quotes', jsonBytes(point));
  // Version 1 kept a calibration here. Quotes now learn from the blocks that they hold.
  store.set('quotes/errors', undefined);
  for (const [name, series] of Object.entries(scoreboard.history))
    store.set(`quotes/${name}`, bytesOf(packTallies(series)));
}
