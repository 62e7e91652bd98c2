// The true chain, which only the world sees. Every promise is checked against it.
import { createHash } from 'node:crypto';
import { encodeBase58 } from '../../../src/chain/base58.js';
import { START } from '../../support/blocks.js';

export const BLOCKHASH_LIFETIME_BLOCKS = 150;
const EARLIER_BLOCKS = 500;

export const blockhashFor = (label: string) => encodeBase58(createHash('sha256').update(label).digest());

export class Chain {
  /** Oldest first. */
  readonly blocks = [];
  /** The present slot, which may have been skipped. */
  slot = START;
  skipChance = 0.05;
  /** By signature: the transaction, and the block that holds it. */
  readonly landings = new Map();
  /** By signature, those that some leader has been given. A leader may keep one for as long as it is valid. */
  readonly waiting = new Map();
  readonly #byBlockhash = new Map();

  constructor(private readonly world) {
    this.#addBlock(START - 1, 1_000_000, []);
    while (this.blocks.length < EARLIER_BLOCKS) this.nextSlot();
    for (const block of this.blocks)
      block.unixSeconds -= Math.ceil(((this.slot - block.slot) * world.slotMs) / 1000);
  }

  get tip() {
    return this.blocks.at(-1);
  }

  /** The newest block in this slot or before it. */
  blockAtOrBefore(slot: number) {
    return this.blocks.findLast((block) => block.slot <= slot);
  }

  blocksBetween(firstSlot: number, lastSlot: number) {
    return this.blocks.filter(({ slot }) => slot >= firstSlot && slot <= lastSlot);
  }

  /** As a node whose newest block is `bank` says. The block after that one can still take it. */
  isValidAt(blockhash: string, bank, lifetimeBlocks = BLOCKHASH_LIFETIME_BLOCKS) {
    const ageBlocks = bank.blockHeight - this.#byBlockhash.get(blockhash)?.blockHeight;
    return ageBlocks >= 0 && ageBlocks <= lifetimeBlocks;
  }

  /** The last block that could take it. Undefined until that block is made. */
  lastBlockFor({ blockhash }) {
    return this.blocks[this.#lastHeightFor(blockhash) - this.blocks[0].blockHeight];
  }

  canStillLand({ signature, blockhash, isDurable }) {
    return !this.landings.has(signature) && (isDurable || this.isValidAt(blockhash, this.tip));
  }

  /** A copy has reached a leader. */
  offer(transaction) {
    const { signature, blockhash, fate } = transaction;
    if (this.waiting.has(signature) || !this.canStillLand(transaction)) return;
    const { random } = this.world;
    const nextHeight = this.tip.blockHeight + 1;
    const lastHeight = this.#lastHeightFor(blockhash) || nextHeight + 400;
    const landingHeight = {
      soon: Math.min(lastHeight, nextHeight + random.between(0, 3)),
      late: random.between(nextHeight, lastHeight),
      last: lastHeight,
      never: Infinity,
    }[fate];
    this.waiting.set(signature, { transaction, landingHeight });
  }

  nextSlot() {
    this.slot++;
    if (this.world.random.chance(this.skipChance)) return;
    const blockHeight = this.tip.blockHeight + 1;
    const transactions = [...this.waiting.values()]
      .filter(({ landingHeight }) => landingHeight === blockHeight)
      .map(({ transaction }) => transaction);
    this.#addBlock(this.tip.slot, blockHeight, transactions);
    for (const transaction of transactions) {
      this.landings.set(transaction.signature, { transaction, block: this.tip });
      if (transaction.fate === 'last') this.world.meet('a landing in the last valid block');
    }
    for (const [signature, { transaction }] of this.waiting)
      if (!this.canStillLand(transaction)) this.waiting.delete(signature);
  }

  #lastHeightFor(blockhash: string) {
    return this.#byBlockhash.get(blockhash)?.blockHeight + BLOCKHASH_LIFETIME_BLOCKS + 1;
  }

  #addBlock(parentSlot: number, blockHeight: number, transactions) {
    const block = {
      slot: this.slot,
      parentSlot,
      blockHeight,
      blockhash: blockhashFor(`block ${this.slot}`),
      previousBlockhash: blockhashFor(`block ${parentSlot}`),
      unixSeconds: Math.floor(this.world.clock.unixMs() / 1000),
      transactions,
    };
    this.blocks.push(block);
    this.#byBlockhash.set(block.blockhash, block);
  }
}
