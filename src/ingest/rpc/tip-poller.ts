import { z } from 'zod';
import { backoffMs } from '../../support/backoff.js';
import { sleep } from '../../support/clock.js';
import type { SourceContext } from '../source-context.js';
import type { Pacer } from './pacer.js';

export interface TipListener {
  shouldPoll(): boolean;
  onTip(slot: number): void;
  onFailure(error: unknown): void;
  /** Called about once a slot, whether or not the tip was asked for. */
  onRound(): void;
}

const TIMEOUT_MS = 3_000;
const FAILURE_BACKOFF = { firstMs: 200, longestMs: 3_000 };
/** A node whose tip stands still this long is passed over for the next URL. */
const FROZEN_AFTER_MS = 3_000;

export function fetchTipSlot({ upstream, settings, signal }: SourceContext): Promise<number> {
  return upstream.callFor(z.int(), 'getSlot', [{ commitment: settings.commitment }], {
    signal,
    timeoutMs: TIMEOUT_MS,
  });
}

/** Asks the upstream for its newest slot: once for the backfill, and then whenever polling is on. */
export class TipPoller {
  #slot: number | undefined;
  #movedAtMs = 0;
  #failures = 0;

  constructor(
    private readonly context: SourceContext,
    private readonly pacer: Pacer,
    private readonly listener: TipListener,
  ) {}

  async run(): Promise<void> {
    const { clock, random, rules, settings, signal } = this.context;
    while (!signal.aborted) {
      const startedMs = clock.monotonicMs();
      if ((this.#slot === undefined || this.listener.shouldPoll()) && this.pacer.pauseMs === 0)
        await this.#read();
      this.listener.onRound();
      const intervalMs = Math.max(
        rules.at(this.#slot ?? 0).slotMs * settings.sampleEverySlots,
        this.pacer.intervalMs,
        this.#failures > 0 ? backoffMs(this.#failures, FAILURE_BACKOFF, random) : 0,
      );
      await sleep(clock, Math.max(1, startedMs + intervalMs - clock.monotonicMs()), signal);
    }
  }

  async #read(): Promise<void> {
    const { upstream, rules, clock, signal } = this.context;
    try {
      const slot = await fetchTipSlot(this.context);
      await rules.refreshFor(slot);
      const isFrozen = slot === this.#slot && clock.monotonicMs() - this.#movedAtMs > FROZEN_AFTER_MS;
      if (isFrozen) upstream.passOverFirst();
      if (isFrozen || slot !== this.#slot) this.#movedAtMs = clock.monotonicMs();
      this.#failures = 0;
      this.listener.onTip((this.#slot = slot));
    } catch (error) {
      this.#failures++;
      if (!signal.aborted) this.listener.onFailure(error);
    }
  }
}
