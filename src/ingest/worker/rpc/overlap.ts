// A slow provider is kept up with by having several calls under way at once.
import { OPEN_FILES } from '../../../support/open-files.js';
import { SLOWEST_ANSWER_MS } from '../../../upstream/endpoint.js';
import type { SourceContext } from '../source-context.js';

/** Enough for a quick provider, and for its backfill. */
const USUAL_FETCHES = 6;
/** At 3 s and 200 ms slots, 15 only hold the pace, and the rest catch up. Each may hold a block of 4 MB. */
const MOST_FETCHES = 24;
const MOST_TIP_CALLS = 16;
const CATCH_UP_FACTOR = 1.5;
/** Under a rate limit, more fetches from a quick provider would only wait in line while newer blocks appear. */
const CALLS_PER_SECOND_PER_FETCH = 10;
/** How overlapping calls share a rate limit. One answer about the tip can show several new blocks. */
const ALLOWANCE_SHARES = { tip: 1 / 3, blocks: 2 / 3 };
/** Under 1 only where open files are scarce. */
const CONNECTION_SHARE = Math.min(
  1,
  (OPEN_FILES.perUpstream - OPEN_FILES.forOwnCalls) / (MOST_FETCHES + MOST_TIP_CALLS),
);

/** The time between two blocks that we want. */
export function pollIntervalMs({ rules, trust, settings }: SourceContext): number {
  return rules.at(Math.max(0, trust.tipSlot)).slotMs * settings.sampleEverySlots;
}

/** How many `getSlot` calls must be under way for one to leave in every interval. `answerMs` leaves out the wait for a turn. */
export function tipCallsAtOnce(answerMs: number, context: SourceContext): number {
  const allowedPerSecond = ALLOWANCE_SHARES.tip * context.upstream.callsPerSecond('getSlot');
  const intervalMs = Math.max(pollIntervalMs(context), 1000 / allowedPerSecond);
  return Math.min(Math.ceil(MOST_TIP_CALLS * CONNECTION_SHARE), 1 + Math.floor(answerMs / intervalMs));
}

/** How many `getBlock` calls may be under way. It follows their latency, a step for each answer. */
export class FetchLimit {
  #forPace: number;
  #answerMs = 1;

  constructor(private readonly context: SourceContext) {
    // After a pause a caller is waiting, so the first blocks are asked for all at once.
    const forWaking = context.followsPause ? Math.floor(MOST_FETCHES * CONNECTION_SHARE) : 0;
    this.#forPace = Math.max(USUAL_FETCHES, forWaking);
  }

  get mostAtOnce(): number {
    const callsPerSecond = this.context.upstream.callsPerSecond('getBlock');
    const forAllowance = Math.max(
      callsPerSecond / CALLS_PER_SECOND_PER_FETCH,
      (ALLOWANCE_SHARES.blocks * callsPerSecond * this.#answerMs) / 1000,
    );
    return Math.min(this.#forPace, forAllowance);
  }

  /** `answerMs` leaves out the wait for a turn, which more fetches would only lengthen. */
  noteAnswer(answerMs: number): void {
    this.#answerMs = Math.max(1, answerMs);
    // On a link that is too narrow, each further fetch only slows the others, so there we step back.
    const needed =
      answerMs > SLOWEST_ANSWER_MS ? 0 : (CATCH_UP_FACTOR * answerMs) / pollIntervalMs(this.context);
    const target = Math.max(USUAL_FETCHES, Math.min(needed, MOST_FETCHES * CONNECTION_SHARE));
    this.#forPace += Math.sign(Math.round(target) - this.#forPace);
  }
}
