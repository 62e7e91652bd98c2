// Adaptive against fixed prices, on the demo's simulated auction. The real sender and market run on simulated time.
import { setImmediate as settle } from 'node:timers/promises';
import { keyBytes, keyOf } from '../dist/chain/account-key.js';
import { TransactionView } from '../dist/chain/transaction-view.js';
import { readWireTransaction } from '../dist/chain/wire-transaction.js';
import { writeLockedKeys } from '../dist/chain/write-locks.js';
import { layerOf, parseSettings } from '../dist/config/load-settings.js';
import { Auction, DEMO_RULES } from '../dist/demo/auction.js';
import { encodeRpcBlock } from '../dist/demo/encode-rpc-block.js';
import { makeTransaction } from '../dist/demo/make-transaction.js';
import { bytesFor, SeededRandom } from '../dist/demo/seeded-random.js';
import { DEMO_PROGRAM, HOT_ACCOUNT } from '../dist/demo/traffic.js';
import { decodeRpcBlock } from '../dist/ingest/rpc/decode-rpc-block.js';
import { Market } from '../dist/market/market.js';
import { estimate } from '../dist/methods/estimate.js';
import { Sender } from '../dist/sending/sender.js';
import { builderFor } from './support/blocks.js';
import { report, show } from './support/report.js';

/** Adaptive's constants were chosen on seeds named "tuning", and never on these. */
const SEEDS = process.env.BENCH_SEEDS?.split(',') ?? ['k', 'l', 'm', 'n', 'o'].map((name) => `trial ${name}`);
const POLICIES = ['Adaptive', '10,000', 'Medium', 'High', 'VeryHigh'];
const [WARM_UP_SLOTS, SENDING_SLOTS, DRAIN_SLOTS] = [150, 1400, 20];
const GOAL = { percent: 90, slots: 10 };

/** Just what a Sender needs around it. Its sends go straight to the leader. */
function userOf(auction, market, clock) {
  const byText = new Map();
  const upstream = {
    call: async (_method, [text]) => auction.submit(byText.get(text)),
    callFor: () => Promise.reject(new Error('not simulated')),
  };
  const settings = parseSettings(layerOf({ rpcUrl: 'http://127.0.0.1:1' }));
  const parts = {
    settings,
    market,
    upstream,
    clock,
    health: { readiness: 'ready' },
    lookupTables: { resolveFromCache: () => true },
    log: { debug() {} },
  };
  return { context: { ...parts, sender: new Sender(parts, []) }, byText, sends: [] };
}

function send(user, policy, spec, spell) {
  const viewOf = ({ wire }) => readWireTransaction(new TransactionView(), wire);
  const accounts = writeLockedKeys(viewOf(makeTransaction(spec)));
  const price =
    policy === '10,000'
      ? 10_000
      : estimate(user.context, { accounts, options: { priorityLevel: policy } }).priorityFeeEstimate;
  const transaction = makeTransaction({ ...spec, price });
  user.byText.set(transaction.wire.toString('base64'), transaction);
  const { sender } = user.context;
  void sender
    .manage(viewOf(transaction), {})
    .then((signature) => user.sends.push({ spell, sent: sender.tracker.find(signature) }));
}

/** Every policy sends the same transaction every second slot, half of them to the account that turns hot. */
async function runSeed(seed) {
  const [auction, market, random] = [new Auction(seed), new Market(150), new SeededRandom(`user ${seed}`)];
  let nowMs = 0;
  const timers = [];
  const clock = { monotonicMs: () => nowMs, after: (_delayMs, task) => (timers.push(task), () => {}) };
  const users = POLICIES.map(() => userOf(auction, market, clock));
  for (let slot = -WARM_UP_SLOTS; slot < SENDING_SLOTS + DRAIN_SLOTS; slot++) {
    if (slot >= 0 && slot < SENDING_SLOTS && slot % 2 === 0) {
      const pool = random.chance(0.5)
        ? keyBytes(keyOf(HOT_ACCOUNT))
        : bytesFor(`pool ${random.between(1, 59)}`);
      const unitsConsumed = Math.ceil(Math.min(1e6, random.logNormal(80_000, 0.5)));
      const shared = {
        writes: [pool],
        program: keyBytes(keyOf(DEMO_PROGRAM)),
        version: 0,
        price: 0,
        unitsConsumed,
        unitLimit: Math.ceil(1.1 * unitsConsumed),
      };
      POLICIES.forEach((policy, i) =>
        send(
          users[i],
          policy,
          { ...shared, signature: random.bytes(64), payer: random.bytes(32) },
          auction.traffic.spell,
        ),
      );
    }
    for (const halfSlotMs of [DEMO_RULES.slotMs / 2, DEMO_RULES.slotMs / 2]) {
      nowMs += halfSlotMs;
      for (const task of timers.splice(0)) task();
      await settle();
    }
    const block = auction.nextSlot(0);
    if (!block) continue;
    const fees = decodeRpcBlock(block.slot, encodeRpcBlock(block), builderFor(block.slot));
    market.add(fees);
    for (const { context } of users) context.sender.noteBlock(fees);
  }
  return users.map(({ sends }) => sends);
}

function summaryOf(sends) {
  const inTime = ({ sent }) => sent.landedSlot - sent.sentSlot <= GOAL.slots;
  const percentOf = (some) => (100 * some.filter(inTime).length) / some.length;
  const bySpell = ['calm', 'spike', 'hot account'].map(
    (name) => `${name} ${show(percentOf(sends.filter(({ spell }) => spell === name)))}%`,
  );
  const lamports = sends.reduce((sum, { sent }) => sum + (sent.landedSlot ? sent.priorityFeeLamports : 0), 0);
  return {
    percent: percentOf(sends),
    lamports,
    detail: `${show(lamports / sends.length)} lamports a send; ${bySpell.join(', ')}`,
  };
}

export default async function landing() {
  const runs = [];
  for (const seed of SEEDS) runs.push(await runSeed(seed));
  const results = POLICIES.map((policy, i) => ({ policy, ...summaryOf(runs.flatMap((run) => run[i])) }));
  for (const { policy, percent, detail } of results)
    report(`Simulated: ${policy} landed within ${GOAL.slots} slots`, percent, '%', {}, detail);
  const [adaptive, ...fixed] = results;
  const [cheapest] = fixed
    .filter(({ percent }) => percent >= GOAL.percent)
    .sort((a, b) => a.lamports - b.lamports);
  const bySeed = runs.map((run) => show(summaryOf(run[0]).percent)).join(', ');
  report(
    "Simulated: Adaptive's distance from the goal",
    Math.abs(adaptive.percent - GOAL.percent),
    ' pts',
    { atMost: 3 },
    `by seed it landed ${bySeed}%`,
  );
  report(
    "Simulated: Adaptive's fees, of the cheapest at the goal",
    cheapest ? (100 * adaptive.lamports) / cheapest.lamports : NaN,
    '%',
    { atMost: 70 },
    cheapest?.policy ?? 'no fixed level reaches it',
  );
}
