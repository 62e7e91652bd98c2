// The one function that moves a send: its state and a fact in, its next state and what to do out.
import { deliver } from './delivery.js';
import { type Fact, type Life, newLife, type SendState, type Step } from './life.js';

export const isAnswered = ({ delivery }: Life): boolean => !delivery || delivery.caller === 'answered';

function end(life: Life, state: SendState): Step {
  const next = { ...life, state, mayBeOut: true, delivery: undefined };
  return isAnswered(life) ? [next] : [next, { kind: 'acknowledge' }];
}

/** All that was concluded from those blocks goes with them. */
function afterDrop(life: Life, firstSlot: number, lastSlot: number): Life {
  const { landedSlot = NaN } = life;
  if (life.state !== 'broadcast' && !(landedSlot >= firstSlot && landedSlot <= lastSlot)) return life;
  // If we were on the other chain when it was sent, our height meant nothing.
  const wasSentThere = life.sentSlot >= firstSlot && lastSlot === Infinity;
  const sentHeight = wasSentThere ? undefined : life.sentHeight;
  return { ...life, state: 'broadcast', landedSlot: undefined, err: null, sentHeight };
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
      const wasBlockhashLive = (life.attempts === 0 && fact.passedPreflight) || life.wasBlockhashLive;
      return [{ ...life, mayBeOut: true, wasAccepted: true, attempts: life.attempts + 1, wasBlockhashLive }];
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
      return [{ ...life, sentHeight: blockHeight, sentSlot: Math.min(slot, life.sentSlot) }];
    }
    case 'blockhashLived':
      // Agave tries the field as a blockhash first, so with a live one a leading AdvanceNonce makes nothing durable.
      return [{ ...life, mayBeDurable: false }];
    case 'blockhashChecked':
      return [
        life.wasBlockhashLive || life.wasBlockhashLive === fact.wasLive
          ? life
          : { ...life, wasBlockhashLive: fact.wasLive },
      ];
    case 'provenExpired':
      return isAnswered(life) ? end(life, 'expired') : [life];
    case 'gaveUp':
      return isAnswered(life) ? end(life, 'abandoned') : [life];
    default: {
      const hasPassed = fact.kind === 'copyAnswered' && fact.wasChecked && fact.result === 'taken';
      return delivery
        ? deliver(hasPassed ? { ...life, wasBlockhashLive: true } : life, delivery, fact)
        : [life];
    }
  }
}
