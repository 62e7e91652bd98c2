import { isMadeLater, NEAR_SLOTS, reachFrom } from './pace.js';

export interface Source {
  /** The setting and position that it came from, never its URL. */
  name: string;
  /** Its genesis hash has been compared with ours. gRPC gives none. */
  knowsCluster: boolean;
  /** It gives its tip when asked, and no block with it. */
  isPolled?: boolean;
}

export interface Claim {
  slot: number;
  madeAtMs: number | undefined;
}

/** A run this long is no stray value. */
const SUSTAINED_CLAIMS = 3;
const MOST_WAITING_CLAIMS = 32;

/** What one source has been saying about the tip, since it last jumped. */
export class Witness {
  slot = -1;
  /** When its newest block was made, if it gives blocks with times. */
  madeAtMs: number | undefined;
  heardAtMs = -Infinity;
  advancedAtMs = -Infinity;
  runStartedAtMs = 0;
  claimCount = 0;
  #advanceCount = 0;
  #waiting: (() => void)[] = [];

  constructor(readonly source: Source) {}

  /** It has moved forward several times without a jump. */
  get isSustained(): boolean {
    return this.#advanceCount >= SUSTAINED_CLAIMS;
  }

  /** A node that is asked may repeat itself, where a stream would be silent. */
  get isInsistent(): boolean {
    return this.isSustained || (this.source.isPolled === true && this.claimCount >= SUSTAINED_CLAIMS);
  }

  hear({ slot, madeAtMs }: Claim, nowMs: number, slotMs: number, whenBelieved: () => void): void {
    const isJump =
      this.claimCount === 0 ||
      slot > reachFrom({ slot: this.slot, atMs: this.heardAtMs }, nowMs, slotMs) ||
      slot < this.slot - (isMadeLater(madeAtMs, this.madeAtMs) ? 0 : NEAR_SLOTS);
    if (isJump) [this.claimCount, this.#advanceCount, this.runStartedAtMs, this.#waiting] = [0, 0, nowMs, []];
    if (isJump || slot > this.slot) {
      [this.slot, this.madeAtMs, this.advancedAtMs] = [slot, madeAtMs, nowMs];
      this.#advanceCount++;
    }
    this.claimCount++;
    this.heardAtMs = nowMs;
    if (this.#waiting.push(whenBelieved) > MOST_WAITING_CLAIMS) this.#waiting.shift();
  }

  /** Gives what has been waiting to be believed, and forgets it. */
  takeWaiting(): (() => void)[] {
    return this.#waiting.splice(0);
  }
}
