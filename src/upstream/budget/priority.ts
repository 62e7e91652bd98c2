/**
 * What a call is for. When several kinds wait, the next turn goes to the one whose weight, times the turns that it
 * has waited for, is greatest. So they go in this order, and none waits for ever.
 *
 * `connectionShare` is how full our own connections may be when the call starts, which leaves room for those above it.
 */
export const PRIORITIES = {
  firstCopy: { weight: 32, longestWaitMs: 5_000, connectionShare: 1 },
  block: { weight: 4, longestWaitMs: 10_000, connectionShare: 0.9 },
  lookUp: { weight: 3, longestWaitMs: 10_000, connectionShare: 0.75 },
  /** What we ask in order to answer a caller, such as the simulation of a draft. */
  forCaller: { weight: 1, longestWaitMs: 3_000, connectionShare: Infinity },
  resend: { weight: 0.5, longestWaitMs: 2_000, connectionShare: 0.5 },
};

export type QueuedPriority = keyof typeof PRIORITIES;

/** Each send needs a few look-ups to end. If they pile up, they get two turns for each that blocks get. */
const LOOK_UP_BACKLOG = { calls: 8, weight: 9 };

export function weightOf(priority: QueuedPriority, waitingCount: number): number {
  const isBacklog = priority === 'lookUp' && waitingCount >= LOOK_UP_BACKLOG.calls;
  return isBacklog ? LOOK_UP_BACKLOG.weight : PRIORITIES[priority].weight;
}

/** A forwarded call never waits. It takes what is left, or is refused. */
export type Priority = QueuedPriority | 'forwarded';

export const QUEUED_PRIORITIES = Object.keys(PRIORITIES) as QueuedPriority[];

/** Callers decide how many of these there are and how long they take, so they have connections of their own. */
export function isCallersCall(priority: Priority): boolean {
  return priority === 'forwarded' || priority === 'forCaller';
}
