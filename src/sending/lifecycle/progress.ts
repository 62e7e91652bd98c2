// How far a send has got, the facts that move it, and the actions that follow. This folder has no I/O and no clock.

/** `abandoned`: we have stopped, but it may have landed, or may yet. `expired`: it is proven that it never will. */
export type SendState = 'broadcast' | 'confirmed' | 'failed' | 'expired' | 'abandoned';

/** The route to RPC_URL. No relay can have this name. */
export const UPSTREAM = '';

export interface Delivery {
  /**
   * - `checking`: it has yet to pass preflight, so it goes only to the upstream.
   * - `unchecked`: the upstream gave no verdict. It is asked again, and relays get copies meanwhile.
   * - `resending`: it passed, or needs no check. It goes everywhere, without preflight.
   */
  phase: 'checking' | 'unchecked' | 'resending';
  /** No copy leaves while it is being put on disk (`saving`), or taken off it again (`withdrawing`). */
  caller: 'saving' | 'waiting' | 'withdrawing' | 'answered';
  /** What the caller is told if no copy gets out. */
  failure?: Error;
  routes: Record<string, { copy: 'none' | 'queued' | 'posted'; isReached: boolean }>;
}

export interface Progress {
  sentSlot: number;
  /** Our confirmed height when we first had one after it was sent. */
  sentHeight?: number;
  /** It begins with AdvanceNonce, and no node has taken its blockhash field for a blockhash. */
  mayBeDurable: boolean;
  state: SendState;
  landedSlot?: number;
  /** What its block shows that it tipped. Undefined if we learned of the landing from a node. */
  tipLamports?: number;
  /** Null for success, and undefined for a failure whose cause is not known yet. */
  err: unknown;
  /** Undefined unless we are resending it. */
  delivery?: Delivery;
  /** Some copy left and was not certainly refused. */
  mayBeOut: boolean;
  /** Some route has said that it took it. */
  wasAccepted: boolean;
  /** Copies posted to RPC_URL, or with `relaysOnly` to the relays. */
  attempts: number;
  /** Whether its blockhash was alive after it was sent, once the upstream has said. */
  wasBlockhashLive?: boolean;
  /** The caller's word. It says when to ask a node, and proves nothing. */
  lastValidBlockHeight?: number;
}

export interface ChainPoint {
  slot: number;
  blockHeight: number;
}

/**
 * - `taken`: the route accepted it. `processed`: a node says that it has run already.
 * - `unclear`: it may have got through, as after a timeout.
 * - `limited` and `refused`: it certainly went no further, for a rate limit or for any other reason.
 */
export type CopyResult = 'taken' | 'processed' | 'unclear' | 'limited' | 'refused';

export interface CopyAnswer {
  result: CopyResult;
  failure?: Error;
  /** A node found fault with the transaction itself. */
  isFaulty?: boolean;
}

export type Fact =
  | { kind: 'handedOver'; routes: string[]; phase: Delivery['phase']; lastValidBlockHeight?: number }
  /** A node knows its blockhash field as a blockhash, so it is no nonce. */
  | { kind: 'blockhashLived' }
  /** Whether its blockhash was still valid once it had had time to land. */
  | { kind: 'blockhashChecked'; wasLive: boolean }
  | { kind: 'sentPlainly'; passedPreflight: boolean }
  | { kind: 'saved' | 'resendDue' | 'replyDue' | 'provenExpired' | 'reopened' | 'gaveUp' | 'chainGone' }
  | { kind: 'notSaved'; failure: Error }
  | { kind: 'turnCame'; route: string }
  | ({ kind: 'copyAnswered'; route: string; wasChecked: boolean } & CopyAnswer)
  | { kind: 'sawTip'; point: ChainPoint }
  | { kind: 'landed'; slot: number; err: unknown; tipLamports?: number }
  | { kind: 'explained'; err: unknown }
  /** The blocks from `firstSlot` to `lastSlot` are not of our chain after all. */
  | { kind: 'blocksDropped'; firstSlot: number; lastSlot: number };

export type Action =
  /** `save` is answered with `saved` or `notSaved`. */
  | { kind: 'save' | 'acknowledge' }
  | { kind: 'refuse'; failure: Error | undefined }
  | { kind: 'queue'; route: string; isFirst: boolean }
  | { kind: 'post'; route: string; isFirst: boolean; isChecked: boolean };

export type Transition = [next: Progress, ...actions: Action[]];

export function newProgress(sentSlot: number, mayBeDurable: boolean): Progress {
  return {
    sentSlot,
    mayBeDurable,
    state: 'broadcast',
    err: null,
    mayBeOut: false,
    wasAccepted: false,
    attempts: 0,
  };
}
