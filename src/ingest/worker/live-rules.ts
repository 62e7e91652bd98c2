import { keyOf } from '../../chain/account-key.js';
import { BlockBuilder } from '../../chain/block-builder.js';
import {
  type ClusterRules,
  epochStartSlot,
  MAINNET_SCHEDULE,
  type RuleOverrides,
  rulesAt,
} from '../../chain/cluster-rules.js';
import { KeySet } from '../../chain/key-set.js';
import { tipAccountsOf } from '../../config/relays.js';
import type { Settings } from '../../config/settings.js';
import type { Clock } from '../../support/clock.js';
import { type Log, messageOf } from '../../support/log.js';
import { SLOWEST_ANSWER_MS } from '../../upstream/endpoint.js';
import { type ClusterFacts, fetchClusterFacts } from '../../upstream/feature-gates.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { StatusBoard } from './status-board.js';
import type { Moment } from './trust/pace.js';

const RETRY_AFTER_MS = 15_000;

interface Dependencies {
  upstream: Upstream;
  clock: Clock;
  log: Log;
  status: StatusBoard;
  settings: Settings;
}

/** The cluster's rules: from its feature gates, read once an epoch, or else from the mainnet table. */
export class LiveRules {
  #facts: ClusterFacts = { schedule: MAINNET_SCHEDULE, slot: -Infinity, isVoteless: false };
  /** The first slot of an epoch that the gates have not been read in. */
  #unreadFromSlot = 0;
  /** The same, but counting attempts that failed. */
  #untriedFromSlot = 0;
  #retryAtMs = 0;
  #firstAttempt: Promise<void> | undefined;

  readonly #overrides: RuleOverrides;
  readonly #tipAccounts: KeySet;

  constructor(private readonly deps: Dependencies) {
    const { slotTimeMs: slotMs, blockCostLimit, accountCostLimit, relays } = deps.settings;
    this.#overrides = { slotMs, blockCostLimit, accountCostLimit };
    this.#tipAccounts = new KeySet(Object.values(tipAccountsOf(relays)).flat().map(keyOf));
  }

  get isVoteless(): boolean {
    return this.#facts.isVoteless;
  }

  at(slot: number): ClusterRules {
    return rulesAt(this.#facts.schedule, slot, this.#overrides);
  }

  builderFor(slot: number): BlockBuilder {
    return new BlockBuilder(this.at(slot), this.#tipAccounts);
  }

  /** Gives a promise to wait for when `slot` opens an epoch. Later attempts hold up no block. */
  refreshFor(slot: number): Promise<void> | undefined {
    if (slot < this.#unreadFromSlot || !this.deps.upstream.isConfigured) return undefined;
    if (this.#firstAttempt) return this.#firstAttempt;
    if (slot >= this.#untriedFromSlot) {
      return (this.#firstAttempt = this.#read(slot).finally(() => (this.#firstAttempt = undefined)));
    }
    if (this.deps.clock.monotonicMs() >= this.#retryAtMs) void this.#read(slot);
    return undefined;
  }

  /** After a pause that may have reached a new epoch, this reads the gates while the tip is still being asked for. */
  refreshIfLikelyDue({ slot, atMs }: Moment): void {
    const likelySlot = slot + (this.deps.clock.monotonicMs() - atMs) / this.at(slot).slotMs;
    if (likelySlot < this.#unreadFromSlot || !this.deps.upstream.isConfigured) return;
    this.#firstAttempt ??= this.#read(slot).finally(() => (this.#firstAttempt = undefined));
  }

  async #read(slot: number): Promise<void> {
    const { upstream, clock, log, status } = this.deps;
    const isFirstInEpoch = slot >= this.#untriedFromSlot;
    this.#retryAtMs = clock.monotonicMs() + RETRY_AFTER_MS;
    try {
      this.#facts = await fetchClusterFacts(upstream, { timeoutMs: SLOWEST_ANSWER_MS });
      // The upstream may still be in the last epoch, so this goes by its slot and not ours.
      this.#unreadFromSlot = this.#nextEpochSlot(this.#facts.slot);
      status.update({ rules: 'feature-gates', genesisHash: upstream.genesisHash });
    } catch (error) {
      const fallback = this.#facts.schedule === MAINNET_SCHEDULE ? 'the mainnet table' : 'the last reading';
      log[isFirstInEpoch ? 'warn' : 'debug'](
        `cannot read feature gates, so using ${fallback}: ${messageOf(error)}`,
      );
    }
    this.#untriedFromSlot = Math.max(this.#untriedFromSlot, this.#nextEpochSlot(slot));
  }

  #nextEpochSlot(slot: number): number {
    return epochStartSlot(this.#facts.schedule, slot) + this.#facts.schedule.slotsPerEpoch;
  }
}
