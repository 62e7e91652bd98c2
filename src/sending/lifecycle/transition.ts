// The one function that moves a send: its state and a fact in, its next state and what to do out.
import { deliver } from './delivery.js';
import { type Fact, type Progress, newProgress, type SendState, type Transition } from './progress.js';

export const isAnswered = ({ delivery }: Progress): boolean => !delivery || delivery.caller === 'answered';

function end(progress: Progress, state: SendState): Transition {
  const next = { ...progress, state, mayBeOut: true, delivery: undefined };
  return isAnswered(progress) ? [next] : [next, { kind: 'acknowledge' }];
}

/** All that was concluded from those blocks goes with them. */
function afterDrop(progress: Progress, firstSlot: number, lastSlot: number): Progress {
  const { landedSlot = NaN } = progress;
  if (progress.state !== 'broadcast' && !(landedSlot >= firstSlot && landedSlot <= lastSlot)) return progress;
  // If we were on the other chain when it was sent, our height meant nothing.
  const wasSentThere = progress.sentSlot >= firstSlot && lastSlot === Infinity;
  const sentHeight = wasSentThere ? undefined : progress.sentHeight;
  return { ...progress, state: 'broadcast', landedSlot: undefined, err: null, sentHeight };
}

export function transition(progress: Progress, fact: Fact): Transition {
  const { state, delivery } = progress;
  switch (fact.kind) {
    case 'handedOver': {
      if (state !== 'broadcast' && state !== 'abandoned') return [progress, { kind: 'acknowledge' }];
      const { phase, lastValidBlockHeight = progress.lastValidBlockHeight } = fact;
      const unsent = { copy: 'none', isReached: false } as const;
      const routes = Object.fromEntries(fact.routes.map((name) => [name, unsent]));
      // Copies of an earlier hand-over may still be on their way.
      const next = {
        ...progress,
        mayBeOut: progress.mayBeOut || delivery !== undefined,
        lastValidBlockHeight,
      };
      return [
        { ...next, state: 'broadcast', delivery: { phase, caller: 'saving', routes } },
        { kind: 'save' },
      ];
    }
    case 'sentPlainly': {
      const wasBlockhashLive = (progress.attempts === 0 && fact.passedPreflight) || progress.wasBlockhashLive;
      return [
        { ...progress, mayBeOut: true, wasAccepted: true, attempts: progress.attempts + 1, wasBlockhashLive },
      ];
    }
    case 'landed':
      if (progress.landedSlot !== undefined) return [progress];
      return end(
        { ...progress, landedSlot: fact.slot, err: fact.err, tipLamports: fact.tipLamports },
        fact.err === null ? 'confirmed' : 'failed',
      );
    case 'reopened':
      return [state === 'abandoned' ? { ...progress, state: 'broadcast' } : progress];
    case 'explained':
      return [state === 'failed' ? { ...progress, err: fact.err } : progress];
    case 'blocksDropped':
      return [afterDrop(progress, fact.firstSlot, fact.lastSlot)];
    case 'chainGone':
      return end(
        { ...newProgress(progress.sentSlot, progress.mayBeDurable), attempts: progress.attempts, delivery },
        'abandoned',
      );
  }
  if (state !== 'broadcast') return [progress];
  switch (fact.kind) {
    case 'sawTip': {
      if (progress.sentHeight !== undefined) return [progress];
      const { slot, blockHeight } = fact.point;
      return [{ ...progress, sentHeight: blockHeight, sentSlot: Math.min(slot, progress.sentSlot) }];
    }
    case 'blockhashLived':
      // Agave tries the field as a blockhash first, so with a live one a leading AdvanceNonce makes nothing durable.
      return [{ ...progress, mayBeDurable: false }];
    case 'blockhashChecked':
      return [
        progress.wasBlockhashLive || progress.wasBlockhashLive === fact.wasLive
          ? progress
          : { ...progress, wasBlockhashLive: fact.wasLive },
      ];
    case 'provenExpired':
      return isAnswered(progress) ? end(progress, 'expired') : [progress];
    case 'gaveUp':
      return isAnswered(progress) ? end(progress, 'abandoned') : [progress];
    default: {
      const hasPassed = fact.kind === 'copyAnswered' && fact.wasChecked && fact.result === 'taken';
      return delivery
        ? deliver(hasPassed ? { ...progress, wasBlockhashLive: true } : progress, delivery, fact)
        : [progress];
    }
  }
}
