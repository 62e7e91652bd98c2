import { messageOf } from '../support/log.js';
import {
  type BlockhashCheck,
  type ChainPoint,
  checkBlockhash,
  fetchChainPoint,
  fetchStatuses,
  MOST_STATUSES_PER_CALL,
  type Status,
} from './chain-queries.js';
import { HistorySearch } from './history-search.js';
import type { SendingContext } from './sending-context.js';
import type { SendState, Sent } from './sent.js';
import type { Tracker } from './tracker.js';

/** A blockhash lasts 150 blocks, and the caller's may be a little newer than the newest block we have. */
const ASSUMED_LIFETIME_BLOCKS = 150 + 10;
/** A node's status cache holds 300 blocks, and so at least as many slots. */
const STATUS_CACHE_SLOTS = 290;
/** A transaction may have landed 151 blocks before it expired. */
const STATUS_CACHE_GRACE_BLOCKS = 140;
/** Most have landed by then, and the cache still reaches back over the whole life of a blockhash. */
const EARLY_LOOK_AFTER_SLOTS = 20;
const EARLY_LOOK_WITHIN_SLOTS = 64;
const GIVE_UP_AFTER_MS = 10 * 60_000;

/**
 * Settles transactions that no block has shown. `expired` needs all of: a confirmed height past the last
 * valid one, a blockhash that the upstream no longer accepts, and no status from a node at least that far.
 */
export class Expiry {
  /** The furthest confirmed block known, from the stream or else from the upstream. */
  point: ChainPoint = { slot: 0, blockHeight: 0 };
  #isChecking = false;
  readonly #history: HistorySearch;
  readonly #hadEarlyLook = new WeakSet<Sent>();
  /** Nobody was watching for these for a while, so they may be in a block that we never get. */
  readonly unwatched = new WeakSet<Sent>();
  readonly #startedAtMs: number;

  constructor(
    private readonly tracker: Tracker,
    private readonly context: SendingContext,
    private readonly unanswered: WeakSet<Sent>,
  ) {
    this.#history = new HistorySearch(context);
    this.#startedAtMs = context.clock.monotonicMs();
  }

  /** True when sending it again would be of no use. */
  isDue({ blockhash, sentAtMs, lastValidBlockHeight = Infinity }: Sent): boolean {
    if (blockhash !== undefined) return this.point.blockHeight > lastValidBlockHeight;
    return this.context.clock.monotonicMs() - sentAtMs > 1000 * this.context.settings.nonceTimeLimitSeconds;
  }

  /** Bounds its life by the newest block, if that is fresh. After a restart, that height would be unknown. */
  noteSending(sent: Sent): void {
    const { market, health } = this.context;
    const blockHeight = market.ring.newest?.fees.blockHeight;
    if (blockHeight && health.readiness === 'ready') assumeHeight(sent, blockHeight);
  }

  /** Asks at once whether what looks like a nonce is a blockhash. Once that has died, nobody can tell. */
  async checkNonce(sent: Sent): Promise<void> {
    if (sent.nonce === undefined) return;
    const check = await checkBlockhash(this.context.upstream, sent.nonce).catch(() => undefined);
    if (check?.isValid) noteLiveBlockhash(sent);
  }

  async check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    try {
      await this.#advancePoint();
      const open = [...this.tracker.pending.values()].filter(
        (sent) => !this.#history.has(sent) && !this.unanswered.has(sent),
      );
      const asked = [
        ...open.filter((sent) => this.isDue(sent)),
        ...open.filter((sent) => !this.isDue(sent) && this.#needsEarlyLook(sent)),
      ];
      for (let at = 0; at < asked.length; at += MOST_STATUSES_PER_CALL)
        await this.#lookUp(asked.slice(at, at + MOST_STATUSES_PER_CALL));
    } catch (error) {
      this.context.log.debug(`cannot check on sent transactions: ${messageOf(error)}`);
    }
    const giveUpMs = GIVE_UP_AFTER_MS + 1000 * this.context.settings.nonceTimeLimitSeconds;
    for (const sent of this.tracker.pending.values()) {
      const triedForMs = this.context.clock.monotonicMs() - Math.max(sent.sentAtMs, this.#startedAtMs);
      if (triedForMs > giveUpMs) this.tracker.finish(sent, 'abandoned');
    }
    this.#history.run();
    this.#isChecking = false;
  }

  async #advancePoint(): Promise<void> {
    const { market, health, upstream } = this.context;
    const newest = market.ring.newest?.fees;
    const { slot, blockHeight } =
      newest?.blockHeight && health.readiness === 'ready' ? newest : await fetchChainPoint(upstream);
    if (slot > this.point.slot) this.point = { slot, blockHeight };
    for (const sent of this.tracker.pending.values()) assumeHeight(sent, this.point.blockHeight);
  }

  /** One look, while the cache can still show that it had not landed, saves a search of history later. */
  #needsEarlyLook(sent: Sent): boolean {
    const { slot } = this.point;
    if (this.unwatched.has(sent)) return true;
    if (this.#hadEarlyLook.has(sent) || slot - sent.sentSlot < EARLY_LOOK_AFTER_SLOTS) return false;
    return sent.nonce !== undefined || !isWithinCache(sent.unlandedAtSlot, slot);
  }

  async #lookUp(sents: Sent[]): Promise<void> {
    const { point } = this;
    const { upstream } = this.context;
    const asked = sents.map((sent) => ({ sent, blockhash: (sent.blockhash ?? sent.nonce)! }));
    // Before the statuses: a blockhash that died after them would leave a moment in which it could land.
    const blockhashes = [...new Set(asked.map(({ blockhash }) => blockhash))];
    const checks = await Promise.all(blockhashes.map((blockhash) => checkBlockhash(upstream, blockhash)));
    const { context, value } = await fetchStatuses(
      upstream,
      sents.map(({ signature }) => signature),
    );
    asked.forEach(({ sent, blockhash }, index) => {
      const status = value[index];
      if (status) this.#land(sent, status);
      else this.#noteAbsence(sent, checks[blockhashes.indexOf(blockhash)], context.slot, point);
    });
  }

  #land(sent: Sent, { confirmationStatus, slot, err }: Status): void {
    if (confirmationStatus !== 'processed') this.tracker.land(sent, slot, err ?? null);
  }

  /** The status cache of a node at `nodeSlot` does not have it. */
  #noteAbsence(sent: Sent, check: BlockhashCheck | undefined, nodeSlot: number, point: ChainPoint): void {
    this.#hadEarlyLook.add(sent);
    this.unwatched.delete(sent);
    if (check?.isValid) noteLiveBlockhash(sent);
    const liveAtSlot = check?.isValid
      ? check.slot
      : check && sent.wasBlockhashLive
        ? sent.sentSlot
        : -Infinity;
    if (sent.blockhash !== undefined && nodeSlot - liveAtSlot < EARLY_LOOK_WITHIN_SLOTS)
      sent.unlandedAtSlot = nodeSlot;

    if (check?.isValid) {
      // The height we were told, or assumed, was too low.
      if (this.isDue(sent)) sent.lastValidBlockHeight = point.blockHeight + 5;
    } else if (!this.isDue(sent)) {
      // Dead before its time: the height we were told says nothing about its age.
      sent.isHeightAssumed ||= check !== undefined;
      // It has been out, unwatched, for longer than the cache remembers.
      if (!isWithinCache(sent.sentSlot, nodeSlot)) this.#searchHistory(sent);
    } else if (sent.blockhash === undefined) {
      if (isWithinCache(sent.unlandedAtSlot, nodeSlot)) this.tracker.finish(sent, 'abandoned');
      else this.#searchHistory(sent, { state: 'abandoned', fromSlot: 0 });
    } else {
      // An upstream that lacks the method leaves the height to decide.
      const deadAtSlot = check?.slot ?? point.slot;
      if (deadAtSlot < point.slot || nodeSlot < deadAtSlot) return;
      if (wouldBeInCache(sent, nodeSlot, point)) this.tracker.finish(sent, 'expired');
      else this.#searchHistory(sent, { state: 'expired', fromSlot: deadAtSlot });
    }
  }

  /** `ifAbsent` is the verdict when a node that has reached `fromSlot` finds nothing. */
  #searchHistory(sent: Sent, ifAbsent?: { state: SendState; fromSlot: number }): void {
    this.#history.add(sent, (answer) => {
      if (answer?.status) this.#land(sent, answer.status);
      else if (ifAbsent && !answer) this.tracker.finish(sent, 'abandoned');
      else if (ifAbsent && answer!.slot >= ifAbsent.fromSlot) this.tracker.finish(sent, ifAbsent.state);
    });
  }
}

function assumeHeight(sent: Sent, blockHeight: number): void {
  sent.isHeightAssumed ||= sent.lastValidBlockHeight === undefined;
  sent.lastValidBlockHeight ??= blockHeight + ASSUMED_LIFETIME_BLOCKS;
}

/** Agave tries the blockhash first, so with a live one a leading AdvanceNonce makes nothing durable. */
function noteLiveBlockhash(sent: Sent): void {
  [sent.blockhash, sent.nonce] = [sent.blockhash ?? sent.nonce, undefined];
  sent.wasBlockhashLive = true;
}

function isWithinCache(slot: number | undefined, nodeSlot: number): boolean {
  return slot !== undefined && nodeSlot - slot < STATUS_CACHE_SLOTS;
}

/** Whether the cache of a node at `nodeSlot` holds every block that it could have landed in. */
function wouldBeInCache(sent: Sent, nodeSlot: number, point: ChainPoint): boolean {
  const blocksSinceExpiry = point.blockHeight - sent.lastValidBlockHeight! + nodeSlot - point.slot;
  const isRecentByHeight = !sent.isHeightAssumed && blocksSinceExpiry < STATUS_CACHE_GRACE_BLOCKS;
  return isRecentByHeight || isWithinCache(sent.unlandedAtSlot, nodeSlot);
}
