import { KEY_BYTES } from '../chain/account-key.js';
import { encodeBase58 } from '../chain/base58.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { usesDurableNonce } from '../chain/system-instructions.js';
import { SIGNATURE_BYTES, type TransactionView } from '../chain/transaction-view.js';
import type { Bid } from './bid.js';

/** `abandoned`: we have stopped, but it may yet land. `expired`: it is proven that it never will. */
export type SendState = 'broadcast' | 'confirmed' | 'failed' | 'expired' | 'abandoned';

export const MISS_REASONS = ['outbid', 'notDelivered', 'unknown'] as const;
export type MissReason = (typeof MISS_REASONS)[number];

/** A transaction that went out through this server, by either method. */
export interface Sent {
  signature: string;
  /** The signature's first two words, as `BlockFees` holds them. */
  prefix: [number, number];
  /** Undefined for a durable nonce. */
  blockhash: string | undefined;
  /** The blockhash field after a leading AdvanceNonce. It moves to `blockhash` if it proves to be one. */
  nonce: string | undefined;
  price: number;
  priorityFeeLamports: number;
  sentSlot: number;
  sentAtMs: number;
  /** Given by the caller, or else a bound that is worked out once a height is known. */
  lastValidBlockHeight: number | undefined;
  isHeightAssumed: boolean;
  /** Whether the upstream accepted its blockhash at or after the time of sending, once it has said. */
  wasBlockhashLive: boolean | undefined;
  /** The upstream has shown that no block up to this slot holds it. */
  unlandedAtSlot: number | undefined;
  /** Some destination has taken it. */
  wasAccepted: boolean;
  /** Where its price stood in its market. Undefined if there was no fresh market to compare with. */
  bucket: number | undefined;
  /** Held only until it is judged. */
  bid: Bid | undefined;
  isJudged: boolean;
  missReason: MissReason | null;
  isMissCounted: boolean;
  state: SendState;
  attempts: number;
  landedSlot: number | undefined;
  /** Undefined for a failure that has not been looked up yet. */
  err: unknown;
}

export function landedWithin({ landedSlot, sentSlot }: Sent, slots: number): boolean {
  return landedSlot !== undefined && landedSlot <= sentSlot + slots;
}

export function signatureOf({ wire, signatureOffset }: TransactionView): string {
  return encodeBase58(wire.subarray(signatureOffset, signatureOffset + SIGNATURE_BYTES));
}

export function describeSent(view: TransactionView, sentSlot: number, sentAtMs: number): Sent {
  const { wire, data, signatureOffset, blockhashOffset } = view;
  const budget = readComputeBudget(view, NEWEST_RULES);
  const lifetime = encodeBase58(wire.subarray(blockhashOffset, blockhashOffset + KEY_BYTES));
  const advancesNonce = usesDurableNonce(view);
  return {
    signature: signatureOf(view),
    prefix: [data.getInt32(signatureOffset, true), data.getInt32(signatureOffset + 4, true)],
    blockhash: advancesNonce ? undefined : lifetime,
    nonce: advancesNonce ? lifetime : undefined,
    price: budget?.price ?? 0,
    priorityFeeLamports: budget?.priorityFeeLamports ?? 0,
    sentSlot,
    sentAtMs,
    lastValidBlockHeight: undefined,
    isHeightAssumed: false,
    wasBlockhashLive: undefined,
    unlandedAtSlot: undefined,
    wasAccepted: false,
    bucket: undefined,
    bid: undefined,
    isJudged: false,
    missReason: null,
    isMissCounted: false,
    state: 'broadcast',
    attempts: 0,
    landedSlot: undefined,
    err: null,
  };
}
