// Ingesters and replicas of different releases share the early feed's subject.
import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { decodeEarly, encodeEarly } from '../../src/ingest/worker/nats/early-relay.js';
import { POOL, START } from '../support/blocks.js';
import { crowds, replayAt } from '../support/markets.js';

it("reads release 0.3's message, with its dear account and its roomy block", () => {
  const roomy = { usedShare: 0.2, medianRank: 9000, costs: [], openCost: 5e7 };
  const dear = { usedShare: 0.99, medianRank: 3e6, ranks: [1e6, 2e6], costs: [5e5, 5e5], openCost: 2e7 };
  const { replay } = decodeEarly(JSON.stringify({ slot: START, block: roomy, accounts: [[[POOL], dear]] }));
  expect(replay.block).toMatchObject({ fairRank: 0, clearingRank: 0 });
  expect(replay.accounts.get(keyOf(POOL))).toMatchObject({
    clearingRank: 1e6,
    fairRank: 2e6,
    medianRank: 3e6,
  });
});

it('writes all that release 0.3 needs, and reads its own message back whole', () => {
  const { regulars, winners } = crowds('early message');
  const replay = replayAt(START, [...regulars(), ...winners(POOL, 2e6)]);
  const text = encodeEarly(START, replay);
  const { usedShare, medianRank, openCost, clearingRank } = replay.accounts.get(keyOf(POOL));
  expect(JSON.parse(text).accounts).toMatchObject([
    [[POOL], { usedShare, medianRank, openCost, ranks: [clearingRank], costs: [0] }],
  ]);
  expect(decodeEarly(text).replay).toMatchObject({ block: replay.block, accounts: replay.accounts });
});
