// Why one send missed, by the replay, and whether that says anything about Adaptive's advice.
import { UNREACHABLE_SLOTS } from '../../quotes/goal.js';
import type { Quotes } from '../../quotes/quotes.js';
import type { Lesson } from './correction.js';
import { landedWithin, type MissReason, type SendRecord } from '../send-record.js';

export interface MissVerdict {
  /** Null if it was in time. */
  reason: MissReason | null;
  /** Otherwise a late block, a lookup table or the upstream may yet change it. */
  isFinal: boolean;
  lesson?: Lesson;
}

/** The advice moves between asking and sending, so a bid of this share of it still counts as following it. */
const LEAST_SHARE_OF_ADVICE = 0.5;
const UNKNOWN: MissVerdict = { reason: 'unknown', isFinal: false };

/** A tip or a used nonce can decide a send whatever its price, and a send that nobody took never bid. */
function lessonOf({ bid, bucket, progress }: SendRecord, outcome: Lesson['outcome']): Lesson | undefined {
  if (!bid || bid.isTipped || progress.mayBeDurable || bucket === undefined || !progress.wasAccepted)
    return undefined;
  return { outcome, wasAtCeiling: bid.advice.isAtCeiling };
}

function hasBlockIn({ replays }: Quotes, afterSlot: number, lastSlot: number): boolean {
  return replays.some(({ slot }) => slot > afterSlot && slot <= lastSlot);
}

/** For a send that has landed, or whose time is up. */
export function explainMiss(send: SendRecord, quotes: Quotes, withinSlots: number): MissVerdict {
  const { bid, price, progress } = send;
  const { sentSlot, landedSlot } = progress;
  if (landedWithin(send, withinSlots))
    return { reason: null, isFinal: true, lesson: lessonOf(send, 'enough') };
  if (!bid) return UNKNOWN;
  // The first slots are taken to be out of reach, but a quick send does land in them.
  const seesFirstSlots =
    quotes.leastToLand(bid.bidder, sentSlot - UNREACHABLE_SLOTS, 2 * UNREACHABLE_SLOTS) !== undefined;
  const mayHaveLandedUnseen = landedSlot === undefined && progress.state !== 'expired' && !seesFirstSlots;
  const leastPrice = quotes.leastToLand(bid.bidder, sentSlot, withinSlots);
  if (leastPrice === undefined || mayHaveLandedUnseen) return UNKNOWN;

  const wasLive = landedSlot !== undefined || progress.mayBeDurable || progress.wasBlockhashLive;
  const hadNoLeader =
    leastPrice === Infinity && !hasBlockIn(quotes, sentSlot + UNREACHABLE_SLOTS, sentSlot + withinSlots);
  if (wasLive === false || hadNoLeader) return { reason: 'notDelivered', isFinal: true };

  const followedAdvice = price >= LEAST_SHARE_OF_ADVICE * bid.advice.price;
  if (price >= leastPrice) {
    // An account that we could not look up may have been the dear one.
    if (!bid.hasAllAccounts) return UNKNOWN;
    const lesson = followedAdvice ? lessonOf(send, 'undelivered') : undefined;
    return { reason: 'notDelivered', isFinal: wasLive === true, lesson };
  }
  const wasAdviceTooLow = bid.hasAllAccounts && bid.advice.price < leastPrice && leastPrice < Infinity;
  const lesson = followedAdvice && wasAdviceTooLow ? lessonOf(send, 'outbid') : undefined;
  return { reason: 'outbid', isFinal: wasLive === true, lesson };
}
