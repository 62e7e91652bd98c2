import { KEY_BYTES } from '../chain/account-key.js';
import { encodeBase58 } from '../chain/base58.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { baseFeeLamports } from '../chain/cost-model.js';
import { usesDurableNonce } from '../chain/system-instructions.js';
import { SIGNATURE_BYTES, type TransactionView, type Wire } from '../chain/transaction-view.js';
import type { Bidder } from '../quotes/bidder.js';
import type { OwnedKey } from './keys/owned-key.js';
import { type Progress, newProgress } from './lifecycle/progress.js';

export const MISS_REASONS = ['outbid', 'notDelivered', 'unknown'] as const;
export type MissReason = (typeof MISS_REASONS)[number];

export interface SendOptions {
  skipPreflight?: boolean;
  preflightCommitment?: 'processed' | 'confirmed' | 'finalized';
  minContextSlot?: number;
  relaysOnly?: boolean;
  /** The `name=value` pairs of the caller's URL, which a plain send would have taken to the upstream. */
  query?: string[];
}

/** One call of sendManagedTransaction. */
export interface SendRequest extends OwnedKey {
  view: TransactionView;
  options: SendOptions;
  lastValidBlockHeight?: number;
}

/** What we were asked to resend. */
export interface ResendJob {
  wire: Wire;
  options: SendOptions;
}

/** What a send was up against, noted as it goes out, for the verdict on it later. */
export interface Bid {
  bidder: Bidder;
  /** What Adaptive would have had it pay, and whether it could have gone higher. */
  advice: { price: number; neededPrice: number; isAtCeiling: boolean };
  /** False while a lookup table is being fetched, and for good if that fails. */
  hasAllAccounts: boolean;
  isTipped: boolean;
}

/** A transaction that went out through this server, by either method. */
export interface SendRecord extends OwnedKey {
  readonly signature: string;
  /** The signature's first two words, as `BlockFees` holds them. */
  readonly prefix: [number, number];
  /** Or its nonce. */
  readonly blockhash: string;
  readonly price: number;
  readonly priorityFeeLamports: number;
  /** The base fee and the priority fee. Records of formats 1 and 2 lack it. */
  readonly feeLamports: number | undefined;
  /** What its own transfers give to tip accounts. Undefined if a program might tip for it. */
  statedTipLamports?: number;
  /** False for a plain sendTransaction. Only `Sender` writes these four. */
  isManaged: boolean;
  progress: Progress;
  sentAtMs: number;
  job?: ResendJob;
  /** The rest is for `outcomes`. This is where its price stood, if there was a fresh market to compare with. */
  bucket?: number;
  /** Held only until it is judged. */
  bid?: Bid;
  isJudged: boolean;
  missReason: MissReason | null;
  isMissCounted: boolean;
}

/** Where sends outlive the process. `flush` throws if what was noted is not on disk. */
export interface SendPersistence {
  keep(send: SendRecord): void;
  forget(send: SendRecord): void;
  flush(): Promise<void>;
}

export function landedWithin({ progress }: SendRecord, slots: number): boolean {
  return progress.landedSlot !== undefined && progress.landedSlot <= progress.sentSlot + slots;
}

export function newSendRecord(view: TransactionView, sentSlot: number, sentAtMs: number): SendRecord {
  const { wire, data, signatureOffset, blockhashOffset } = view;
  const budget = readComputeBudget(view, NEWEST_RULES);
  return {
    signature: encodeBase58(wire.subarray(signatureOffset, signatureOffset + SIGNATURE_BYTES)),
    prefix: [data.getInt32(signatureOffset, true), data.getInt32(signatureOffset + 4, true)],
    blockhash: encodeBase58(wire.subarray(blockhashOffset, blockhashOffset + KEY_BYTES)),
    price: budget?.price ?? 0,
    priorityFeeLamports: budget?.priorityFeeLamports ?? 0,
    feeLamports: baseFeeLamports(view) + (budget?.priorityFeeLamports ?? 0),
    isManaged: false,
    progress: newProgress(sentSlot, usesDurableNonce(view)),
    sentAtMs,
    isJudged: false,
    missReason: null,
    isMissCounted: false,
  };
}
