// Our levels beside a provider's, over the same number of blocks.
import { z } from 'zod';
import { Core } from '../../core.js';
import { LEVEL_PERCENTILES, type LevelName } from '../../market/levels/levels.js';
import { estimate } from '../../methods/estimate.js';
import { sleep } from '../../support/clock.js';
import { thirdPartyAt } from '../../upstream/from-settings.js';
import { describeFailure } from '../../upstream/upstream-error.js';
import { SILENT_LOG } from '../command.js';
import { startListening } from '../listen-only.js';
import type { Probing } from './finding.js';

export type Comparison =
  | {
      slot: number;
      blocks: number;
      levels: { level: LevelName; ours: number; theirs: number; difference: number }[];
    }
  | { problem: string };

const HELIUS_LOOKBACK = 150;
const PROVIDER_TIMEOUT_MS = 3_000;
const LEVEL_NAMES = Object.keys(LEVEL_PERCENTILES) as LevelName[];
const reply = z.object({
  priorityFeeLevels: z.looseObject(Object.fromEntries(LEVEL_NAMES.map((name) => [name, z.number()]))),
});

/** It fills a ring until the signal aborts, and then needs a few seconds more. */
export async function compareWith(
  url: string,
  { settings: given, clock, signal }: Probing,
): Promise<Comparison> {
  const settings = { ...given, maxLookbackSlots: HELIUS_LOOKBACK, maxPrice: undefined, relays: [] };
  const core = new Core(settings, { clock, log: SILENT_LOG });
  const { market, health } = core.context;
  const ingest = startListening(settings, clock, {
    block: (arrived) => void core.take(arrived, arrived.ageMs),
    rewind: (lastGoodSlot) => core.rewind(lastGoodSlot),
    status: (status) => health.noteStatus(status),
    log: SILENT_LOG,
  });
  const canBackfill = settings.rpcUrl.length > 0 || settings.natsUrl.length > 0;
  const isFull = (): boolean =>
    health.readiness === 'ready' && (canBackfill || market.ring.blocks.length === HELIUS_LOOKBACK);
  while (!signal.aborted && !isFull()) await sleep(clock, 50, signal);
  try {
    if (health.refusal) return { problem: 'we have no fresh blocks to compare' };
    const blocks = market.ring.blocks.length;
    const options = { includeAllPriorityFeeLevels: true, lookbackSlots: blocks };
    const [slot, ours] = [market.slot, estimate(core.context, { accounts: [], options }).priorityFeeLevels!];
    const provider = thirdPartyAt({ url }, '--against', settings, {
      clock,
      log: SILENT_LOG,
      timeoutMs: PROVIDER_TIMEOUT_MS,
    });
    const theirs = (await provider.callFor(reply, 'getPriorityFeeEstimate', [{ accountKeys: [], options }]))
      .priorityFeeLevels;
    const levels = LEVEL_NAMES.map((level) => ({
      level,
      ours: ours[level],
      theirs: theirs[level]!,
      difference: ours[level] - theirs[level]!,
    }));
    return { slot, blocks, levels };
  } catch (error) {
    return { problem: `${describeFailure(error)}; --against needs a URL that serves getPriorityFeeEstimate` };
  } finally {
    await ingest.stop();
  }
}
