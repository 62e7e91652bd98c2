// One seed of the demo's chain, recorded so that any adviser can be run over the same blocks and the same sends.
import { keyBytes, keyOf } from '../../dist/chain/account-key.js';
import { priorityFeeLamports, readComputeBudget } from '../../dist/chain/compute-budget.js';
import { schedulerPriority } from '../../dist/chain/cost-model.js';
import { TransactionView } from '../../dist/chain/transaction-view.js';
import { readWireTransaction } from '../../dist/chain/wire-transaction.js';
import { Auction, DEMO_RULES, FIRST_SLOT } from '../../dist/demo/auction.js';
import { encodeRpcBlock } from '../../dist/demo/encode-rpc-block.js';
import { bidOf } from '../../dist/demo/leader.js';
import { makeTransaction } from '../../dist/demo/make-transaction.js';
import { bytesFor, SeededRandom } from '../../dist/demo/seeded-random.js';
import { DEMO_PROGRAM, HOT_ACCOUNT, SLOW_ACCOUNT } from '../../dist/demo/traffic.js';
import { decodeRpcBlock } from '../../dist/ingest/worker/rpc/decode-rpc-block.js';
import { SlotUnderWay } from '../../dist/ingest/worker/early/slot-under-way.js';
import { Usage } from '../../dist/ingest/worker/early/usage.js';
import { bidderOf } from '../../dist/quotes/bidder.js';
import { builderFor } from '../support/blocks.js';

/** The forecast is developed on seeds named "tuning", and never on these. */
export const SEEDS =
  process.env.BENCH_SEEDS?.split(',') ?? [1, 2, 3, 4, 5].map((number) => `held out ${number}`);
export const WITHIN_SLOTS = 10;
export const RING_BLOCKS = 150;
/** A sender has seen one slot, and the next two are already being built. */
const FIRST_REACHABLE = 3;
/** How much of each of those two the early feed has shown by then. */
const EARLY_SHARES = [1, 0.5];
/** About four rounds of the demo's three kinds of surge. */
const SLOT_COUNT = 3_600;
const SEND_EVERY_SLOTS = 3;
const HIGHEST_TRIED_PRICE = 2 ** 40;

/** The least whole number up to `most` that passes a test that all higher ones pass too; Infinity if none. */
export function leastPassing(most, passes) {
  if (passes(0)) return 0;
  let [failing, passing] = [0, most + 1];
  while (passing - failing > 1) {
    const middle = Math.floor((failing + passing) / 2);
    if (passes(middle)) passing = middle;
    else failing = middle;
  }
  return passing > most ? Infinity : passing;
}

function sendOf(random, pool, ownSpell) {
  const unitsConsumed = Math.ceil(Math.min(1e6, random.logNormal(80_000, 0.7)));
  const transaction = makeTransaction({
    signature: random.bytes(64),
    payer: random.bytes(32),
    writes: [pool, random.bytes(32)],
    program: keyBytes(keyOf(DEMO_PROGRAM)),
    version: 0,
    price: 0,
    unitsConsumed,
    unitLimit: Math.ceil(1.1 * unitsConsumed),
  });
  const view = readWireTransaction(new TransactionView(), transaction.wire);
  const budget = readComputeBudget(view, DEMO_RULES);
  const rankAt = (price) =>
    schedulerPriority(view, { ...budget, priorityFeeLamports: priorityFeeLamports(price, budget.unitLimit) });
  return { bidder: bidderOf(view, budget), bid: bidOf(transaction, DEMO_RULES), rankAt, ownSpell };
}

/** What the leaders of the slots that it can reach would have done with it. No replay is involved. */
function judged({ bidder, bid, rankAt, ownSpell }, reachable) {
  const rank = Math.min(...reachable.map(({ filled }) => filled?.rankToEnter(bid) ?? Infinity));
  const [{ spell, slotsIntoSpell }] = reachable;
  return {
    bidder,
    leastPrice: leastPassing(HIGHEST_TRIED_PRICE, (price) => rankAt(price) >= rank),
    slotsIntoSurge: spell === 'spike' || spell === ownSpell ? slotsIntoSpell : undefined,
  };
}

function earlyReplay({ slot, transactions }, share, usage) {
  const [underWay, view] = [new SlotUnderWay(slot, builderFor(slot)), new TransactionView()];
  for (const { wire } of transactions.slice(0, share * transactions.length))
    underWay.add(readWireTransaction(view, wire));
  return underWay.replay(usage);
}

/**
 * Every slot in order, as `{slot, fees, early, sends}`. A skipped slot has no `fees`. `early` is what the early feed
 * shows of the next two, with costs estimated from the blocks up to it. Its `sends` are priced on seeing it,
 * and each has the `leastPrice` that lands it in time, and `slotsIntoSurge` if it arrives in a surge that concerns it.
 */
export function recordWorld(seed) {
  const [auction, random] = [new Auction(seed), new SeededRandom(`user ${seed}`)];
  const slots = [];
  const newest = [];
  const [usage, unconfirmed] = [new Usage(), []];
  for (let index = 0; index < SLOT_COUNT; index++) {
    const block = auction.nextSlot(0);
    const fees = block && decodeRpcBlock(block.slot, encodeRpcBlock(block), builderFor(block.slot));
    slots.push({ slot: FIRST_SLOT + index, fees, early: [], sends: [] });
    if (unconfirmed.push(block) > EARLY_SHARES.length) unconfirmed.shift();
    const confirmedAt = index - EARLY_SHARES.length;
    if (slots[confirmedAt]?.fees) usage.learn(slots[confirmedAt].fees);
    if (confirmedAt >= RING_BLOCKS && confirmedAt % SEND_EVERY_SLOTS === 0)
      slots[confirmedAt].early = unconfirmed.flatMap((each, i) =>
        each ? earlyReplay(each, EARLY_SHARES[i], usage) : [],
      );
    const { spell, slotsIntoSpell } = auction.traffic;
    newest.push({ filled: auction.filled, spell, slotsIntoSpell });
    if (newest.length > WITHIN_SLOTS - FIRST_REACHABLE + 1) newest.shift();
    const sentAt = index - WITHIN_SLOTS;
    if (sentAt < RING_BLOCKS || sentAt % SEND_EVERY_SLOTS !== 0 || !slots[sentAt].fees) continue;
    slots[sentAt].sends = [
      sendOf(random, bytesFor(`pool ${random.between(1, 59)}`)),
      sendOf(random, keyBytes(keyOf(HOT_ACCOUNT)), 'hot account'),
      sendOf(random, keyBytes(keyOf(SLOW_ACCOUNT)), 'slow account'),
    ].map((send) => judged(send, newest));
  }
  return slots;
}

export const sendsOf = (world) => world.flatMap(({ sends }) => sends);

/** Shows an adviser each block in turn, and asks it about that slot's sends. The answers are in `sendsOf` order. */
export function askThroughout(world, { see, answer }) {
  return world.flatMap(({ fees, early, sends }) => {
    if (fees) see(fees, early);
    return sends.map((send) => answer(send));
  });
}
