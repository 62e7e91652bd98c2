import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { verdictOf } from '../../src/commands/backtest/verdict.js';
import { block, POOL, START } from '../support/blocks.js';
import { large, SMALL_LIMITS } from '../support/contests.js';
import { recordingOf } from '../support/recordings.js';
import { runCli } from '../support/test-server.js';

/** Each advice has the percentage of contested cases that it landed, and its mean fee. */
function verdictOn(scores, { contestedCount = 100, coveredSlots = 890, missingSlots = 0 } = {}): string {
  const rows = Object.entries(scores).map(([advice, [percent, fee]]) => ({
    advice,
    contestedCount,
    contestedWouldLandPercent: percent,
    meanPriorityFeeLamports: fee,
  }));
  const { finding, next } = verdictOf({ firstSlot: 1, lastSlot: 900, coveredSlots, missingSlots, rows });
  return `${finding} Next: ${next}`;
}

it.each([
  [
    { Medium: [60, 10], High: [95, 400], quote90: [91, 100], quote99: [99, 200] },
    /91.0%.*quote90 was cheapest.* 75% less than High/,
  ],
  [{ Medium: [92, 50], quote90: [91, 100] }, /Medium was cheapest.* 50% less than quote90/],
  [{ High: [80, 5], quote90: [90, 100] }, /quote90 was cheapest.*No level landed as often/],
  [
    { Medium: [80, 5], High: [95, 400], quote90: [77, 100] },
    /missed its promise.* 77.0% .* was High.*Next: .*"priorityLevel":"High"/,
  ],
  [{ High: [80, 5], quote90: [89.99, 100] }, /missed its promise.* 89.9% .*Next: do not rely on the quote/],
])('weighs %j', (scores, verdict) => {
  expect(verdictOn(scores)).toMatch(verdict);
});

it.each([
  [
    77,
    { coveredSlots: 300, missingSlots: 60 },
    /missed its promise.* 77.0% .*not be judged.*33.3%.* 60 slots/,
  ],
  [99, { coveredSlots: 300, missingSlots: 60 }, /^Much of this recording could not be judged/],
  [100, { contestedCount: 29 }, /cannot tell.* 29 contested cases/],
  [null, { contestedCount: 0 }, /cannot tell.* 0 contested cases/],
])('recommends nothing where the quote landed %s in a hundred, with %j', (percent, evidence, expected) => {
  const verdict = verdictOn({ Medium: [40, 10], quote90: [percent, 100] }, evidence);
  expect(verdict).toMatch(expected);
  expect(verdict).toMatch(/Next: record/);
  expect(verdict).not.toContain('cheapest');
});

it('tells of a missed promise and of gaps, in the terminal and on the page', async () => {
  const blocks = Array.from({ length: 90 }, (_, i) => block(START + i, large(4, 2_000_000, [POOL])));
  const path = recordingOf(
    blocks.filter((_, i) => i % 15 !== 14),
    SMALL_LIMITS,
  );
  const { stdout } = await runCli(['backtest', path, '--max-price', '1000', '--html', `${path}.html`]);
  for (const text of [stdout, readFileSync(`${path}.html`, 'utf8')]) {
    expect(text).toMatch(/Verdict: The 90% quote missed its promise.*not be judged.*left out 5 slots/);
    expect(text).not.toContain('feegauge serve');
  }
});
