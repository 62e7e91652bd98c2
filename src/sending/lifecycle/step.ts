// The one function that moves a send: its state and a fact in, its next state and what to do out.
import { deliver } from './delivery.js';
import {
  type ChainPoint,
  type Fact,
  type Life,
  type Look,
  newLife,
  type SendState,
  type Step,
} from './life.js';
import {
  afterLook,
  BLOCKHASH_LIFETIME_BLOCKS,
  isProvenExpired,
  liveAt,
  MOST_LAG_SLOTS,
  unlandedThrough,
} from './proof.js';

/** Most have landed by then, and need no call at all. */
const FIRST_LOOK_AFTER_SLOTS = 10;
/** Often enough that each look at the status cache joins up with the last. */
const LOOK_EVERY_SLOTS = 100;
/** When the height that we were given, or guessed, proves too low. */
const MORE_BLOCKS = 10;

export const isAnswered = ({ delivery }: Life): boolean => !delivery || delivery.caller === 'answered';

/** Whether sending it again would probably be of no use, so that it is time to ask. */
export function isDue(life: Life, { blockHeight }: ChainPoint, isPastNonceTime: boolean): boolean {
  if (life.mayBeDurable) return isPastNonceTime;
  return life.deadAtSlot !== undefined || blockHeight > (life.lastValidBlockHeight ?? Infinity);
}

function end(life: Life, state: SendState): Step {
  const next = { ...life, state, mayBeOut: true, delivery: undefined };
  return isAnswered(life) ? [next] : [next, { kind: 'acknowledge' }];
}

const firstLookSlotOf = ({ sentSlot }: Life): number => sentSlot + FIRST_LOOK_AFTER_SLOTS;

/** A preflight fails if the transaction has run, or if its blockhash is dead. */
function afterPreflight(life: Life): Life {
  const known = unlandedThrough(life, life.sentSlot - MOST_LAG_SLOTS);
  const isNearlyDue = (life.lastValidBlockHeight ?? Infinity) < (life.sentHeight ?? 0) + MOST_LAG_SLOTS;
  return { ...known, wasBlockhashLive: true, nextLookSlot: isNearlyDue ? 0 : firstLookSlotOf(life) };
}

function afterAbsence(before: Life, look: Look): Step {
  const { point, blockhash, nodeSlot, isPastNonceTime } = look;
  const life = { ...afterLook(before, look) };
  if (blockhash?.isValid !== false) life.wasBlockhashLive = true;
  else if (blockhash.slot >= firstLookSlotOf(life)) life.wasBlockhashLive ??= false;
  life.nextLookSlot =
    point.slot + (life.wasBlockhashLive === undefined ? FIRST_LOOK_AFTER_SLOTS : LOOK_EVERY_SLOTS);
  if (blockhash?.isValid && isDue(life, point, false))
    life.lastValidBlockHeight = point.blockHeight + MORE_BLOCKS / 2;
  if (isProvenExpired(life)) return end(life, 'expired');
  const isOver = life.mayBeDurable ? isPastNonceTime : nodeSlot >= (life.deadAtSlot ?? Infinity);
  if (!isOver) return [life];
  return life.unlandedAtSlot === nodeSlot ? end(life, 'abandoned') : [life, { kind: 'searchHistory' }];
}

/** All that was concluded from those blocks goes with them. */
function afterDrop(life: Life, firstSlot: number, lastSlot: number): Life {
  const { landedSlot = NaN, unlandedAtSlot } = life;
  if (life.state !== 'broadcast' && !(landedSlot >= firstSlot && landedSlot <= lastSlot)) return life;
  const reopened = {
    ...life,
    state: 'broadcast' as const,
    landedSlot: undefined,
    err: null,
    nextLookSlot: 0,
  };
  if (life.sentSlot < firstSlot || lastSlot < Infinity) return reopened;
  // We may have been on another chain when it was sent, and then our slots and heights meant nothing.
  const stillKnown = unlandedAtSlot !== undefined && unlandedAtSlot < firstSlot ? unlandedAtSlot : undefined;
  return {
    ...reopened,
    unlandedAtSlot: stillKnown,
    sentHeight: undefined,
    bornBySlot: undefined,
    deadAtSlot: undefined,
  };
}

export function step(life: Life, fact: Fact): Step {
  const { state, delivery } = life;
  switch (fact.kind) {
    case 'handedOver': {
      if (state !== 'broadcast' && state !== 'abandoned') return [life, { kind: 'acknowledge' }];
      const { phase, lastValidBlockHeight = life.lastValidBlockHeight } = fact;
      const unsent = { copy: 'none', isReached: false } as const;
      const routes = Object.fromEntries(fact.routes.map((name) => [name, unsent]));
      // Copies of an earlier hand-over may still be on their way.
      const next = { ...life, mayBeOut: life.mayBeOut || delivery !== undefined, lastValidBlockHeight };
      return [
        { ...next, state: 'broadcast', delivery: { phase, caller: 'saving', routes } },
        { kind: 'save' },
      ];
    }
    case 'sentPlainly': {
      const sent = { ...life, mayBeOut: true, wasAccepted: true, attempts: life.attempts + 1 };
      if (life.attempts > 0) return [sent];
      return [fact.passedPreflight ? afterPreflight(sent) : { ...sent, nextLookSlot: firstLookSlotOf(life) }];
    }
    case 'landed':
      if (life.landedSlot !== undefined) return [life];
      return end(
        { ...life, landedSlot: fact.slot, err: fact.err },
        fact.err === null ? 'confirmed' : 'failed',
      );
    case 'explained':
      return [state === 'failed' ? { ...life, err: fact.err } : life];
    case 'blocksDropped':
      return [afterDrop(life, fact.firstSlot, fact.lastSlot)];
    case 'chainGone':
      return end(
        { ...newLife(life.sentSlot, life.mayBeDurable), attempts: life.attempts, delivery },
        'abandoned',
      );
  }
  if (state !== 'broadcast') return [life];
  switch (fact.kind) {
    case 'sawTip': {
      if (life.sentHeight !== undefined) return [life];
      const { slot, blockHeight } = fact.point;
      const { bornBySlot = slot + MOST_LAG_SLOTS, lastValidBlockHeight = Infinity } = life;
      const atLatest = blockHeight + BLOCKHASH_LIFETIME_BLOCKS + MORE_BLOCKS;
      return [
        {
          ...life,
          sentHeight: blockHeight,
          bornBySlot,
          lastValidBlockHeight: Math.min(atLatest, lastValidBlockHeight),
        },
      ];
    }
    case 'blockhashLived':
      return [{ ...liveAt(life, fact.slot), mayBeDurable: false, nextLookSlot: firstLookSlotOf(life) }];
    case 'notInCache':
      return isAnswered(life) ? afterAbsence(life, fact) : [life];
    case 'notInHistory': {
      if (!isAnswered(life) || fact.nodeSlot < (life.deadAtSlot ?? 0)) return [life];
      const known = fact.holdsItsSlots ? unlandedThrough(life, fact.nodeSlot) : life;
      return end(known, isProvenExpired(known) ? 'expired' : 'abandoned');
    }
    case 'gaveUp':
      return end(life, 'abandoned');
    default: {
      const hasPassed = fact.kind === 'copyAnswered' && fact.wasChecked && fact.result === 'taken';
      return delivery ? deliver(hasPassed ? afterPreflight(life) : life, delivery, fact) : [life];
    }
  }
}
