// Small blocks that a reader can work out by hand.
import { keyBytes, keyOf } from '../../src/chain/account-key.js';
import { BlockBuilder } from '../../src/chain/block-builder.js';
import { KeySet } from '../../src/chain/key-set.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { DEMO_RULES, FIRST_SLOT } from '../../src/demo/auction.js';
import { encodeRpcBlock } from '../../src/demo/encode-rpc-block.js';
import type { LedgerBlock, LedgerTransaction } from '../../src/demo/ledger.js';
import { makeTransaction, makeVote } from '../../src/demo/make-transaction.js';
import { addressFor, bytesFor, SeededRandom } from '../../src/demo/seeded-random.js';
import { decodeRpcBlock } from '../../src/ingest/worker/rpc/decode-rpc-block.js';
import { Market } from '../../src/market/market.js';

export const START = FIRST_SLOT;
export const POOL = addressFor('pool');
export const WALLET = addressFor('wallet');
export const OTHER = addressFor('other');
export const PROGRAM = addressFor('program');
export const VOTE_ACCOUNT = addressFor('vote account');
export const JITO = BUILT_IN_TIP_ACCOUNTS.jito[0];

const random = new SeededRandom('test blocks');
const TIP_ACCOUNTS = new KeySet(Object.values(BUILT_IN_TIP_ACCOUNTS).flat().map(keyOf));

export const bytesOf = (address: string) => keyBytes(keyOf(address));

export function tx(price: number, writes: string[] = [], more = {}) {
  return makeTransaction({
    signature: random.bytes(64),
    payer: random.bytes(32),
    writes: writes.map(bytesOf),
    program: bytesOf(PROGRAM),
    version: 'legacy',
    price,
    unitLimit: 200_000,
    unitsConsumed: 50_000,
    failed: false,
    ...more,
  });
}

export const txs = (prices: number[], writes: string[] = [], more = {}) =>
  prices.map((price) => tx(price, writes, more));
export const tip = (lamports: number, address: string = JITO) =>
  tx(0, [], { tip: { account: bytesOf(address), lamports } });
export const vote = () => makeVote(random.bytes(64), bytesFor('validator'), bytesOf(VOTE_ACCOUNT));

export function block(
  slot: number,
  transactions: LedgerTransaction[] = [],
  parentSlot = slot - 1,
): LedgerBlock {
  return {
    slot,
    parentSlot,
    blockHeight: slot - 1000,
    unixSeconds: Math.floor(Date.now() / 1000),
    transactions,
  };
}

/** Consecutive blocks. Block i holds two votes, and bids of 100 (i + 1) on POOL and of 1 and 2 elsewhere. */
export function chain(count: number, firstSlot = START) {
  return Array.from({ length: count }, (_, i) =>
    block(firstSlot + i, [tx(100 * (i + 1), [POOL]), vote(), tx(1), vote(), tx(2)]),
  );
}

export const newBuilder = (rules = DEMO_RULES) => new BlockBuilder(rules, TIP_ACCOUNTS);

export function feesOf(source: LedgerBlock, rules = DEMO_RULES) {
  return decodeRpcBlock(source.slot, encodeRpcBlock(source), newBuilder(rules));
}

export function marketOf(blocks: LedgerBlock[], capacity = 150) {
  const market = new Market(capacity);
  for (const source of blocks) market.add(feesOf(source));
  return market;
}
