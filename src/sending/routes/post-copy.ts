// How one copy of a transaction is posted by one route.
import { type Clock, sleep } from '../../support/clock.js';
import type { CopyAnswer } from '../lifecycle/progress.js';
import type { ResendJob } from '../send-record.js';
import { failedPreflight, isNodeBehind } from './send-failures.js';

const CATCH_UP = { tries: 4, pauseMs: 400 };

export interface Copy extends ResendJob {
  /** Whether the node is to run preflight on it. */
  isChecked: boolean;
  isFirst: boolean;
  /** The newest slot in which a send of ours landed. This one may depend on it. */
  landedSlot: number | undefined;
}

/** Posts the copy, with these changes to the config of sendTransaction. */
export type PostCopy = (changes?: object) => Promise<CopyAnswer>;

function wasRefusedBecause(answer: CopyAnswer, isCause: (failure: unknown) => boolean): boolean {
  return answer.result === 'refused' && isCause(answer.failure);
}

/** A failed preflight counts only from a node that has caught up with the blockhash, and with our last landing. */
export async function postOnceNodeCatchesUp(copy: Copy, post: PostCopy, clock: Clock): Promise<CopyAnswer> {
  const { minContextSlot = 0, preflightCommitment } = copy.options;
  const neededSlot = preflightCommitment === 'finalized' ? 0 : (copy.landedSlot ?? 0);
  let answer = await post();
  const mayLackLanding = wasRefusedBecause(answer, failedPreflight) && neededSlot > minContextSlot;
  const changes = mayLackLanding ? { minContextSlot: neededSlot } : {};
  if (mayLackLanding) answer = await post(changes);
  for (let tries = 0; tries < CATCH_UP.tries && wasRefusedBecause(answer, isNodeBehind); tries++) {
    await sleep(clock, CATCH_UP.pauseMs);
    answer = await post(changes);
  }
  return answer;
}
