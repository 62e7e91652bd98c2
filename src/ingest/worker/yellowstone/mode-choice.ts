import type { StreamEnd } from './stream-end.js';
import { SUBSCRIPTION_MODES, type SubscriptionMode } from './subscribe-request.js';

/** What one connection came to. */
export interface Attempt {
  end: StreamEnd;
  /** A block, a transaction or a block's meta came, whether or not it was of use. */
  hadUpdates: boolean;
  hadBlock: boolean;
}

const TRIES_OF_A_PROVEN_MODE = 3;

/** Which filter to ask one endpoint for. It goes by what arrives, since a provider may accept one and not serve it. */
export class ModeChoice {
  mode: SubscriptionMode = 'blocks';
  #provenMode: SubscriptionMode | undefined;
  #fruitlessCount = 0;

  /** True if the mode has changed. */
  learn({ end, hadUpdates, hadBlock }: Attempt): boolean {
    if (hadBlock) [this.#provenMode, this.#fruitlessCount] = [this.mode, 0];
    if (end !== 'filterRefused') {
      // A connection that fails says nothing about its filter.
      if (hadBlock || !['stalled', 'malformed', 'failed'].includes(end)) return false;
      if (++this.#fruitlessCount < (this.mode === this.#provenMode ? TRIES_OF_A_PROVEN_MODE : 1))
        return false;
    }
    this.#fruitlessCount = 0;
    // Silence may be the chain's own, which is no reason to do without votes afterwards.
    const mayBeHalt = end === 'stalled' && !hadUpdates && this.mode === 'transactions';
    const next = SUBSCRIPTION_MODES[SUBSCRIPTION_MODES.indexOf(this.mode) + 1];
    this.mode = mayBeHalt && this.#provenMode !== next ? 'blocks' : (next ?? 'blocks');
    return true;
  }
}
