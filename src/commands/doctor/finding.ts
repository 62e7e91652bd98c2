import type { BlockFees } from '../../chain/block-fees.js';
import type { Settings } from '../../config/settings.js';
import { blockDelayMs } from '../../ingest/block-delay.js';
import { misreadFeesIn, overrunIn } from '../../ingest/main-thread/drift-alarm.js';
import { replayBlock } from '../../quotes/replay.js';
import type { Clock } from '../../support/clock.js';

export interface Probing {
  settings: Settings;
  clock: Clock;
  /** Aborts when time is up. */
  signal: AbortSignal;
}

/** Each is absent if it does not apply, or could not be found out. */
export interface Facts {
  reachable?: boolean;
  authorised?: boolean;
  cluster?: string;
  genesisHash?: string;
  slot?: number;
  behindSlots?: number;
  behindSeconds?: number;
  aheadSlots?: number;
  mode?: string;
  replay?: boolean;
  history?: boolean;
  rateLimited?: boolean;
  feeRulesMatch?: boolean;
  checkedTransactions?: number;
  /** Counted as `feegauge_upstream_bytes_total` is. */
  bytesPerSlot?: number;
  note?: string;
}

/** `warning`: it works, less well than it could. `failure`: it does not. `fatal`: `serve` would not start. */
export type Severity = 'warning' | 'failure' | 'fatal';

export interface Problem {
  severity: Severity;
  problem: string;
  /** It names the setting. */
  fix: string;
}

const CLUSTER_NAMES = new Map([
  ['5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d', 'mainnet'],
  ['EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG', 'devnet'],
  ['4uhcVJyU9pJkvQyS88uRDiswHXSCkY3zQawwpjk2NsNY', 'testnet'],
]);

/** What was learned about one URL, broker or folder. */
export class Finding {
  readonly facts: Facts = {};
  readonly problems: Problem[] = [];
  /** It gave blocks that are recent enough for estimates. */
  givesBlocks = false;
  slotMs: number | undefined;

  constructor(readonly name: string) {}

  add(severity: Severity, problem: string, fix: string): this {
    this.problems.push({ severity, problem, fix });
    if (severity !== 'warning') this.givesBlocks = false;
    return this;
  }

  noteCluster(genesisHash: string): void {
    this.facts.genesisHash = genesisHash;
    this.facts.cluster = CLUSTER_NAMES.get(genesisHash) ?? 'a private cluster';
  }

  /** `blocks` are the newest that the source gave. */
  noteBlocks(blocks: readonly BlockFees[], { settings, clock }: Probing): void {
    const { facts, name } = this;
    const newest = blocks.reduce((a, b) => (b.slot > a.slot ? b : a));
    [this.givesBlocks, this.slotMs] = [true, newest.slotMs];
    facts.slot = Math.max(facts.slot ?? 0, newest.slot);
    facts.checkedTransactions = blocks.reduce((sum, block) => sum + block.transactionCount, 0);
    facts.feeRulesMatch = blocks.every((block) => block.feeMismatchCount === 0);
    const misread = blocks.map(misreadFeesIn).find(Boolean);
    const plugin = `have the plugin behind ${name} upgraded to one that knows v1 transactions; if it does, upgrade feegauge`;
    if (misread) this.add('warning', `in one block, ${misread}`, plugin);
    const overrun = blocks.map((block) => overrunIn(block, replayBlock(block))).find(Boolean);
    if (overrun) this.add('warning', overrun.problem, overrun.fix);
    if (newest.unixSeconds === 0) return;
    facts.behindSeconds = Math.round(blockDelayMs(newest.unixSeconds, clock.unixMs(), 0) / 1000);
    const lateSeconds = facts.behindSeconds - settings.clockToleranceSeconds;
    if (lateSeconds <= Math.min(settings.staleAfterSeconds, settings.refuseAfterSeconds)) return;
    this.add(
      lateSeconds > settings.refuseAfterSeconds ? 'failure' : 'warning',
      `its newest block is ${facts.behindSeconds} s old`,
      `point ${name} at a node that keeps up; if the clocks differ, set this machine's or raise CLOCK_TOLERANCE_SECONDS`,
    );
  }
}
