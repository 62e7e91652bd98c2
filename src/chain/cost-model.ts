// What a transaction pays, how much of a block it takes, and how a leader ranks it.
import { type ComputeBudget, MOST_LOADED_BYTES } from './compute-budget.js';
import { Trait } from './reserved-accounts.js';
import type { TransactionView } from './transaction-view.js';
import { requestedWriteLockCount } from './write-locks.js';

export const LAMPORTS_PER_SIGNATURE = 5_000;
/** A simple vote's cost while that was fixed, and our stand-in for a vote we did not see. */
export const FLAT_VOTE_COST = 3_428;
export const LOADED_PAGE_BYTES = 32_768;
/** The rest is burned. */
export const LEADER_SHARE_OF_BASE_FEE = 0.5;
const LOADED_PAGE_COST = 8;
/** What a transaction requests for loaded data unless it states a limit. */
export const DEFAULT_LOADED_COST = (LOADED_PAGE_COST * MOST_LOADED_BYTES) / LOADED_PAGE_BYTES;
export const SIGNATURE_COST = 720;
export const WRITE_LOCK_COST = 300;
const PRECOMPILES = Trait.Secp256k1 | Trait.Ed25519 | Trait.Secp256r1;

/** Sums `weight` over the signatures that precompile instructions verify. */
function sumPrecompileSignatures(view: TransactionView, weight: (traits: number) => number): number {
  if (!(view.allTraits & PRECOMPILES)) return 0;
  let sum = 0;
  for (const { programIndex, dataOffset, dataLength } of view.instructions) {
    const traits = view.keyTraits[programIndex]!;
    if (traits & PRECOMPILES && dataLength > 0) sum += view.memory[dataOffset]! * weight(traits);
  }
  return sum;
}

const countOne = (): number => 1;

function precompileSignatureCost(traits: number): number {
  if (traits & Trait.Secp256k1) return 6_690;
  return traits & Trait.Ed25519 ? 2_400 : 4_800;
}

export function baseFeeLamports(view: TransactionView): number {
  return LAMPORTS_PER_SIGNATURE * (view.requiredSignatures + sumPrecompileSignatures(view, countOne));
}

export function costUnits(view: TransactionView, executionUnits: number, loadedBytes: number): number {
  let dataBytes = 0;
  for (const instruction of view.instructions) dataBytes += instruction.dataLength;
  return (
    SIGNATURE_COST * view.requiredSignatures +
    sumPrecompileSignatures(view, precompileSignatureCost) +
    WRITE_LOCK_COST * requestedWriteLockCount(view) +
    Math.floor(dataBytes / 4) +
    executionUnits +
    LOADED_PAGE_COST * Math.ceil(loadedBytes / LOADED_PAGE_BYTES)
  );
}

/** The leader's reward per million units of requested cost. This, not the price, orders its queue. */
export function rankOf(rewardLamports: number, requestedCost: number): number {
  // Nearly every reward is small enough for a double to divide exactly, and making a BigInt is slow.
  if (rewardLamports < 2 ** 32) return Math.floor((rewardLamports * 1e6) / (requestedCost + 1));
  const rank = (BigInt(rewardLamports) * 1_000_000n) / BigInt(requestedCost + 1);
  return Math.min(Number(rank), Number.MAX_SAFE_INTEGER);
}

export function schedulerPriority(view: TransactionView, budget: ComputeBudget): number {
  return rankOf(
    budget.priorityFeeLamports + baseFeeLamports(view) * LEADER_SHARE_OF_BASE_FEE,
    costUnits(view, budget.unitLimit, budget.loadedBytesLimit),
  );
}

/** For a transaction whose budget was lost on the way. It requested at least what it cost, so it ranked no higher. */
export function rankByCharge(view: TransactionView, feeLamports: number, actualCost: number): number {
  const burnedLamports = baseFeeLamports(view) * (1 - LEADER_SHARE_OF_BASE_FEE);
  return rankOf(Math.max(0, feeLamports - burnedLamports), actualCost);
}

export function isSimpleVote(view: TransactionView): boolean {
  if (view.version !== 'legacy' || view.signatureCount > 2 || view.instructions.length !== 1) return false;
  return (view.keyTraits[view.instructions[0]!.programIndex]! & Trait.Vote) !== 0;
}
