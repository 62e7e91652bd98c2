// What Adaptive has learned from the sends that went through this server.
//
// Only an outbid send raises it, and only if it bid at least half of Adaptive's price, that price would have lost too,
// and a higher one would have won. At the default goal that adds 4.6%, and a timely landing takes 0.5% off, which
// balances at 90%. A send teaches nothing if no destination accepted it, its blockhash was dead, it tips, it uses a
// durable nonce, or the reason for its miss is unknown.

export interface Lesson {
  /** `outbid`: the advice was too low. `enough`: the price was. `undelivered`: it was enough, yet it missed. */
  outcome: 'outbid' | 'enough' | 'undelivered';
  /** When it was sent, Adaptive could go no higher. */
  wasAtCeiling: boolean;
}

/** Plain data. */
export interface CorrectionState {
  /** The natural log of what quotes are multiplied by. */
  logFactor: number;
  /** Misses at the ceiling, beyond those that the target allows. */
  excessMisses: number;
  outcomeCount: number;
}

/** The quote calibrates itself on every block, so sends may only refine it. */
const MOST_LOG_FACTOR = Math.log(2);
/** What one outcome moves the log by, per unit of distance from the target share. */
const GAIN = 0.05;
/** A busy sender's outcomes all reflect the same moment, so past this many in a block they only refine it. */
const MOST_WEIGHT_PER_BLOCK = 3;
/** With no sends, all that was learned is gone after this many blocks: it was about another market. */
const FADE_BLOCKS = 3_000;
const EXCESS_MISSES = { stuckAbove: 2, most: 6 };

const within = (value: number, most: number): number => Math.min(most, Math.max(0, value));

/** A factor that outbid sends push up and the others ease down, in the proportion that balances at the target. */
export class Correction {
  readonly state: CorrectionState = { logFactor: 0, excessMisses: 0, outcomeCount: 0 };
  #lessons = { count: 0, shortfall: 0, excessMisses: 0 };

  constructor(private readonly targetShare: number) {}

  get factor(): number {
    return Math.exp(this.state.logFactor);
  }

  /** The margin keeps one block's fading from hiding it. */
  get isAtMost(): boolean {
    return this.state.logFactor > MOST_LOG_FACTOR - GAIN;
  }

  get isStuckAtCeiling(): boolean {
    return this.state.excessMisses > EXCESS_MISSES.stuckAbove;
  }

  learn({ outcome, wasAtCeiling }: Lesson): void {
    const shortfallIf = (missed: boolean): number => this.targetShare - Number(!missed);
    this.#lessons.count++;
    // An undelivered send counts for its price. Left out, bad delivery would swell the share that is outbid.
    if (outcome !== 'outbid' || !wasAtCeiling) this.#lessons.shortfall += shortfallIf(outcome === 'outbid');
    if (wasAtCeiling) this.#lessons.excessMisses += shortfallIf(outcome !== 'enough');
    else if (outcome === 'enough') this.#lessons.excessMisses--;
  }

  /** Goes on from an earlier process. What it learned has faded meanwhile, as it would have. */
  resume({ logFactor, excessMisses, outcomeCount }: CorrectionState, blocksSince: number): void {
    const faded = (value: number, most: number): number =>
      within(value - (most * Math.max(0, blocksSince)) / FADE_BLOCKS, most);
    this.state.logFactor = faded(logFactor, MOST_LOG_FACTOR);
    this.state.excessMisses = faded(excessMisses, EXCESS_MISSES.most);
    this.state.outcomeCount = outcomeCount;
  }

  /** Call once a block. */
  step(): void {
    const { state } = this;
    const { count, shortfall, excessMisses } = this.#lessons;
    const weight = Math.min(1, MOST_WEIGHT_PER_BLOCK / count);
    const moved = (value: number, change: number, most: number): number =>
      within(value + weight * change - most / FADE_BLOCKS, most);
    state.logFactor = moved(state.logFactor, GAIN * shortfall, MOST_LOG_FACTOR);
    state.excessMisses = moved(state.excessMisses, excessMisses, EXCESS_MISSES.most);
    state.outcomeCount += count;
    this.#lessons = { count: 0, shortfall: 0, excessMisses: 0 };
  }
}
