// The other people on the simulated chain: how many bid in each slot, for what, and how much.
import { keyBytes, keyOf } from '../chain/account-key.js';
import { encodeBase58 } from '../chain/base58.js';
import { MOST_UNITS } from '../chain/compute-budget.js';
import { DEMO_PROGRAM_KEY } from '../chain/simulated.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../chain/tip-accounts.js';
import type { TransactionSpec } from './make-transaction.js';
import { addressFor, bytesFor, SeededRandom } from './seeded-random.js';

export type Spell = 'calm' | 'spike' | 'hot account' | 'slow account';

export const HOT_ACCOUNT = addressFor('pool 0');
/** Its writes are slow, so that it is contested below its cost limit. */
export const SLOW_ACCOUNT = addressFor('slow pool');
export const DEMO_PROGRAM = encodeBase58(DEMO_PROGRAM_KEY);

type Range = readonly [least: number, most: number];

/** Spells come round in this order. Each draws its length, and how many more bids it brings to a slot. */
const SPELLS: { spell: Spell; slots: Range; extraBids: Range }[] = [
  { spell: 'calm', slots: [180, 240], extraBids: [0, 0] },
  { spell: 'spike', slots: [70, 150], extraBids: [420, 800] },
  { spell: 'calm', slots: [100, 250], extraBids: [0, 0] },
  { spell: 'hot account', slots: [70, 180], extraBids: [220, 380] },
  { spell: 'calm', slots: [100, 250], extraBids: [0, 0] },
  { spell: 'slow account', slots: [70, 150], extraBids: [85, 170] },
];
/** A surge builds up, and dies down, over this many slots. */
const RAMP_SLOTS: Range = [1, 25];
/** Spreads are standard deviations of the logarithm. */
const CALM = {
  bidsPerSlot: 160,
  medianPrice: 8_000,
  zeroPriceShare: 0.3,
  leaderSpread: 0.6,
  slotSpread: 0.6,
};
const SURGE = { medianPrice: 200_000, spread: 0.9, driftSpread: 0.1, driftKept: 0.97 };

const POOLS = Array.from({ length: 60 }, (_, index) => bytesFor(`pool ${index}`));
const SLOW_POOL = keyBytes(keyOf(SLOW_ACCOUNT));
const PROGRAMS = [
  DEMO_PROGRAM_KEY,
  ...Array.from({ length: 7 }, (_, index) => bytesFor(`program ${index + 1}`)),
];
const TIP_ACCOUNTS = Object.values(BUILT_IN_TIP_ACCOUNTS).map((relay) =>
  relay.map((tip) => keyBytes(keyOf(tip))),
);

export class Traffic {
  spell: Spell = 'calm';
  /** 1 in a spell's first slot. */
  slotsIntoSpell = 0;
  readonly #random: SeededRandom;
  #spellIndex = -1;
  #shape = { slots: 0, extraBids: 0, medianPrice: 0, riseSlots: 1, fallSlots: 1 };
  /** Each leader hears from a different part of the crowd. */
  #leaderFactor = 1;
  /** A surge's prices wander while it lasts. */
  #driftFactor = 1;

  constructor(seed: string | number) {
    this.#random = new SeededRandom(`traffic ${seed}`);
  }

  /** The bids that arrive in the next slot. */
  nextSlot(isNewLeader: boolean): TransactionSpec[] {
    const random = this.#random;
    if (this.slotsIntoSpell++ === this.#shape.slots) this.#beginSpell();
    if (isNewLeader) this.#leaderFactor = random.logNormal(1, CALM.leaderSpread);
    const calmPrice = random.logNormal(CALM.medianPrice * this.#leaderFactor, CALM.slotSpread);
    const regulars = this.#crowd(CALM.bidsPerSlot, 0.35, () =>
      this.#bid(
        this.#anyPool(),
        random.chance(CALM.zeroPriceShare) ? 0 : random.logNormal(calmPrice, 1.6),
        0.12,
      ),
    );
    return this.spell === 'calm' ? regulars : [...regulars, ...this.#rivals()];
  }

  #beginSpell(): void {
    const random = this.#random;
    const { spell, slots, extraBids } = SPELLS[++this.#spellIndex % SPELLS.length]!;
    [this.spell, this.slotsIntoSpell] = [spell, 1];
    this.#shape = {
      slots: random.between(...slots),
      extraBids: random.between(...extraBids),
      medianPrice: random.logNormal(SURGE.medianPrice, SURGE.spread),
      riseSlots: random.between(...RAMP_SLOTS),
      fallSlots: random.between(...RAMP_SLOTS),
    };
  }

  #rivals(): TransactionSpec[] {
    const random = this.#random;
    const { slots, extraBids, medianPrice, riseSlots, fallSlots } = this.#shape;
    const strength = Math.min(
      1,
      this.slotsIntoSpell / riseSlots,
      (slots - this.slotsIntoSpell + 1) / fallSlots,
    );
    this.#driftFactor = random.logNormal(this.#driftFactor ** SURGE.driftKept, SURGE.driftSpread);
    const price = medianPrice * strength * this.#driftFactor;
    const target = this.spell === 'hot account' ? POOLS[0]! : SLOW_POOL;
    return this.#crowd(extraBids * strength, 0.2, () =>
      this.#bid(this.spell === 'spike' ? this.#anyPool() : target, random.logNormal(price, 1.1), 0.35),
    );
  }

  #crowd(medianSize: number, spread: number, bid: () => TransactionSpec): TransactionSpec[] {
    return Array.from({ length: Math.round(this.#random.logNormal(medianSize, spread)) }, bid);
  }

  /** Low-numbered pools are the popular ones. */
  #anyPool(): Buffer {
    if (this.#random.chance(0.02)) return SLOW_POOL;
    return POOLS[Math.floor(POOLS.length * this.#random.fraction() ** 1.6)]!;
  }

  #bid(pool: Buffer, price: number, failureShare: number): TransactionSpec {
    const random = this.#random;
    const unitsConsumed = Math.min(MOST_UNITS, Math.ceil(random.logNormal(80_000, 0.7)));
    const tipAccount = random.chance(0.06)
      ? random.pick(TIP_ACCOUNTS[random.chance(0.85) ? 0 : 1]!)
      : undefined;
    return {
      signature: random.bytes(64),
      payer: random.bytes(32),
      writes: [pool, random.bytes(32)],
      program: random.pick(PROGRAMS),
      version: random.pick(['legacy', 'legacy', 0, 0, 1] as const),
      price: tipAccount ? 0 : Math.round(price),
      unitLimit: Math.min(MOST_UNITS, Math.ceil(unitsConsumed * (1.05 + random.logNormal(0.6, 0.9)))),
      unitsConsumed,
      failed: !tipAccount && random.chance(failureShare),
      tip: tipAccount && {
        account: tipAccount,
        lamports: 1_000 + Math.round((price * unitsConsumed) / 500_000),
      },
    };
  }
}
