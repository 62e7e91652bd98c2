// DEFAULT_MAX_LAMPORTS: the most that a price of our own choosing may cost a caller who gives no cap.
import { priceForFee, priorityFeeLamports } from '../chain/compute-budget.js';
import type { EstimateOptions } from './estimate-options.js';

export class Ceiling {
  /** Replies whose price it lowered. */
  boundReplies = 0;
  readonly warning: string;

  constructor(private readonly lamports: number) {
    this.warning = `the price was lowered to keep the priority fee within ${lamports} lamports (DEFAULT_MAX_LAMPORTS), so it may not land; give maxLamports to allow more`;
  }

  #isPassedBy(feeLamports: number, { maxLamports, maxPrice }: EstimateOptions): boolean {
    return feeLamports > this.lamports && maxLamports === undefined && maxPrice === undefined;
  }

  /** A caller's own `minPrice` is not our choice, so it stands. */
  lower(price: number, unitLimit: number, options: EstimateOptions): number {
    if (!this.#isPassedBy(priorityFeeLamports(price, unitLimit), options)) return price;
    return Math.min(price, Math.max(options.minPrice ?? 0, priceForFee(this.lamports, unitLimit)));
  }

  /** For what the caller named, which the ceiling does not lower. A cap on the fee says nothing of the tip. */
  warningsAbove(feeLamports: number, tipLamports: number, options: EstimateOptions): string[] {
    if (this.#isPassedBy(feeLamports, options))
      return [
        `the priority fee is ${feeLamports} lamports, which is over DEFAULT_MAX_LAMPORTS; give maxLamports to cap it`,
      ];
    const total = feeLamports + tipLamports;
    if (tipLamports <= this.lamports && !this.#isPassedBy(total, options)) return [];
    return [`the tip and the priority fee come to ${total} lamports, which is over DEFAULT_MAX_LAMPORTS`];
  }

  /** Call once for each reply. */
  count(warnings: readonly string[] | undefined): void {
    if (warnings?.includes(this.warning)) this.boundReplies++;
  }
}
