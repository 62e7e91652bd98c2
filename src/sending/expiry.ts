import { messageOf } from '../support/log.js';
import {
  type ChainPoint,
  checkBlockhash,
  fetchChainPoint,
  fetchStatuses,
  MOST_STATUSES_PER_CALL,
} from './chain-queries.js';
import type { SendingContext } from './sending-context.js';
import type { Sent } from './sent.js';
import type { Tracker } from './tracker.js';

/** A blockhash lasts 150 blocks, and the caller's may be a little newer than the newest block we have. */
const ASSUMED_LIFETIME_BLOCKS = 150 + 10;
/** A node without history remembers 300 blocks, and a transaction may have landed 151 before it expired. */
const STATUS_CACHE_GRACE_BLOCKS = 140;
const GIVE_UP_AFTER_MS = 10 * 60_000;

/**
 * Settles transactions that no block has shown. `expired` needs all of: a confirmed height past the last
 * valid one, a blockhash that the upstream no longer accepts, and no status from a node at least that far.
 */
export class Expiry {
  /** The furthest confirmed block known, from the stream or else from the upstream. */
  point: ChainPoint = { slot: 0, blockHeight: 0 };
  #isChecking = false;

  constructor(
    private readonly tracker: Tracker,
    private readonly context: SendingContext,
  ) {}

  /** True when sending it again would be of no use. */
  isDue({ blockhash, sentAtMs, lastValidBlockHeight = Infinity }: Sent): boolean {
    if (blockhash !== undefined) return this.point.blockHeight > lastValidBlockHeight;
    return this.context.clock.monotonicMs() - sentAtMs > 1000 * this.context.settings.nonceTimeLimitSeconds;
  }

  async check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    try {
      await this.#advancePoint();
      const due = [...this.tracker.pending.values()].filter((sent) => this.isDue(sent));
      for (let at = 0; at < due.length; at += MOST_STATUSES_PER_CALL)
        await this.#settle(due.slice(at, at + MOST_STATUSES_PER_CALL));
    } catch (error) {
      this.context.log.debug(`cannot check on sent transactions: ${messageOf(error)}`);
    }
    const giveUpMs = GIVE_UP_AFTER_MS + 1000 * this.context.settings.nonceTimeLimitSeconds;
    for (const sent of this.tracker.pending.values()) {
      if (this.context.clock.monotonicMs() - sent.sentAtMs > giveUpMs) this.tracker.finish(sent, 'abandoned');
    }
    this.#isChecking = false;
  }

  async #advancePoint(): Promise<void> {
    const { market, health, upstream } = this.context;
    const newest = market.ring.newest?.fees;
    const { slot, blockHeight } =
      newest?.blockHeight && health.readiness === 'ready' ? newest : await fetchChainPoint(upstream);
    if (slot > this.point.slot) this.point = { slot, blockHeight };
    for (const sent of this.tracker.pending.values()) {
      sent.isHeightAssumed ||= sent.lastValidBlockHeight === undefined;
      sent.lastValidBlockHeight ??= this.point.blockHeight + ASSUMED_LIFETIME_BLOCKS;
    }
  }

  async #settle(due: Sent[]): Promise<void> {
    const { tracker, point } = this;
    const { upstream } = this.context;
    // Before the statuses: a blockhash that died after them would leave a moment in which it could land.
    const blockhashes = [...new Set(due.flatMap(({ blockhash }) => blockhash ?? []))];
    const checks = await Promise.all(blockhashes.map((blockhash) => checkBlockhash(upstream, blockhash)));
    const { context, value, searchedHistory } = await fetchStatuses(
      upstream,
      due.map(({ signature }) => signature),
    );
    due.forEach((sent, index) => {
      const status = value[index];
      // An upstream that lacks the method leaves the height to decide.
      const check = checks[blockhashes.indexOf(sent.blockhash ?? '')] ?? { isValid: false, slot: point.slot };
      if (status) {
        if (status.confirmationStatus !== 'processed') tracker.land(sent, status.slot, status.err ?? null);
      } else if (sent.blockhash === undefined) {
        tracker.finish(sent, 'abandoned');
      } else if (check.isValid) {
        // The height we were told, or assumed, was too low.
        sent.lastValidBlockHeight = point.blockHeight + 5;
        sent.wasBlockhashLive = true;
      } else if (check.slot >= point.slot && context.slot >= check.slot) {
        const isRecent = point.blockHeight - sent.lastValidBlockHeight! < STATUS_CACHE_GRACE_BLOCKS;
        // With an assumed height, a blockhash never seen alive may be of any age.
        const isRemembered =
          searchedHistory || (isRecent && (!sent.isHeightAssumed || sent.wasBlockhashLive));
        tracker.finish(sent, isRemembered ? 'expired' : 'abandoned');
      }
    });
  }
}
