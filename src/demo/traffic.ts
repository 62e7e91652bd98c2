// The other people on the simulated chain: how many bid in each slot, for what, and how much.
import { keyBytes, keyOf } from '../chain/account-key.js';
import { MOST_UNITS } from '../chain/compute-budget.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../chain/tip-accounts.js';
import type { TransactionSpec } from './make-transaction.js';
import { addressFor, bytesFor, SeededRandom } from './seeded-random.js';

export type Spell = 'calm' | 'hot account' | 'spike';

export const HOT_ACCOUNT = addressFor('pool 0');
export const DEMO_PROGRAM = addressFor('program 0');

/** Spells come round in this order, each lasting a drawn number of slots. */
const SPELLS: [Spell, shortest: number, longest: number][] = [
  ['calm', 180, 240],
  ['spike', 80, 130],
  ['calm', 150, 250],
  ['hot account', 120, 200],
];
/** A spell builds up and dies down over this many slots. */
const RAMP_SLOTS = 15;
const CALM = { bidsPerSlot: 170, medianPrice: 8_000, zeroPriceShare: 0.3 };
const SPIKE = { bidsPerSlot: 520, medianPrice: 250_000 };
const RUSH = { bidsPerSlot: 230, medianPrice: 400_000 };

const POOLS = Array.from({ length: 60 }, (_, index) => bytesFor(`pool ${index}`));
const PROGRAMS = Array.from({ length: 8 }, (_, index) => bytesFor(`program ${index}`));
const TIP_ACCOUNTS = Object.values(BUILT_IN_TIP_ACCOUNTS).map((relay) =>
  relay.map((tip) => keyBytes(keyOf(tip))),
);

export class Traffic {
  spell: Spell = 'calm';
  readonly #random: SeededRandom;
  #spellIndex = -1;
  #spellSlots = 0;
  #slotsIntoSpell = 0;

  constructor(seed: string | number) {
    this.#random = new SeededRandom(`traffic ${seed}`);
  }

  /** The bids that arrive in the next slot. */
  nextSlot(): TransactionSpec[] {
    const random = this.#random;
    if (this.#slotsIntoSpell++ === this.#spellSlots) {
      const [spell, shortest, longest] = SPELLS[++this.#spellIndex % SPELLS.length]!;
      [this.spell, this.#spellSlots, this.#slotsIntoSpell] = [spell, random.between(shortest, longest), 1];
    }
    const strength = Math.min(
      1,
      this.#slotsIntoSpell / RAMP_SLOTS,
      (this.#spellSlots - this.#slotsIntoSpell + 1) / RAMP_SLOTS,
    );
    const crowd = (size: number, bid: () => TransactionSpec): TransactionSpec[] =>
      Array.from({ length: Math.round(random.logNormal(size, 0.2)) }, bid);
    // Low-numbered pools are the popular ones.
    const anyPool = (): Buffer => POOLS[Math.floor(POOLS.length * random.fraction() ** 1.6)]!;
    const regulars = crowd(CALM.bidsPerSlot, () =>
      this.#bid(
        anyPool(),
        random.chance(CALM.zeroPriceShare) ? 0 : random.logNormal(CALM.medianPrice, 1.7),
        0.12,
      ),
    );
    if (this.spell === 'calm') return regulars;
    const { bidsPerSlot, medianPrice } = this.spell === 'spike' ? SPIKE : RUSH;
    const rivals = crowd(bidsPerSlot * strength, () =>
      this.#bid(
        this.spell === 'spike' ? anyPool() : POOLS[0]!,
        random.logNormal(medianPrice * strength, 1.1),
        0.35,
      ),
    );
    return [...regulars, ...rivals];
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
