// The programs that pay through feegauge. Each makes one payment, and tells the referee what it was told.
import { BLOCKHASH_LIFETIME_BLOCKS, blockhashFor } from './chain.js';
import { startClientProcess } from './client-process.js';

const POLL_MS = 2_000;
const MOST_RUNS = 4;

async function callSmartly(world, payment, key, { clock, rpc, sendSmartTransaction }) {
  const call = world.referee.noteCall(payment, key);
  const message = world.wallet.messageFor(payment, (transaction) => call.signed.push(transaction));
  const options = { maxPrice: 1_000_000, pollIntervalMs: POLL_MS, idempotencyKey: key };
  const skipPreflight = world.random.chance(0.3);
  await clock.sleep(0);
  return sendSmartTransaction(rpc, message, { ...options, skipPreflight }).then(
    (result) => world.referee.noteResult(call, result),
    (error) => world.referee.noteError(call, error),
  );
}

/** Runs the client in a process that may be killed. */
function runClient(world, payment, key?: string) {
  const { clock, random, hasFault, meet } = world;
  const process = startClientProcess(world);
  return new Promise((resolve) => {
    let cancelKill;
    if (hasFault('kills of callers') && random.chance(0.5))
      cancelKill = clock.after(random.logNormal(1_500, 2), () => {
        process.clock.isStopped = true;
        resolve(meet('a kill of a caller'));
      });
    void callSmartly(world, payment, key, process).then(resolve).finally(cancelKill);
  });
}

/** Without a key, nobody may safely run it again. */
const callsOnce = (world, payment) => runClient(world, payment);

/** A payouts job: it is run again whatever happened, and sometimes twice at once. */
async function callsWithKey(world, payment, key = `payment ${payment.id}`) {
  const { random, sleep, meet } = world;
  for (let run = 1; run <= MOST_RUNS; run++) {
    const isDoubled = random.chance(0.2) && meet('two calls with one key at once');
    const runs = [0, ...(isDoubled ? [random.pick([0, 50, 3_000])] : [])];
    const ends = await Promise.all(runs.map((ms) => sleep(ms).then(() => runClient(world, payment, key))));
    if (ends.includes('paid') && random.chance(0.6)) return;
    await sleep(random.logNormal(3_000, 1.5));
  }
}

/** Two rows that are alike in all but their keys, so that their processes may sign the very same bytes. */
async function callsForTwins(world, payment) {
  payment.isTwins = true;
  await Promise.all(['a', 'b'].map((twin) => callsWithKey(world, payment, `payment ${payment.id}${twin}`)));
}

/** Gives undefined for an error, or for no reply. */
async function ask(world, method: string, ...params) {
  const reply = await world.balancer.post({ method, params }, world.clock, 30_000).catch(() => undefined);
  return reply?.result;
}

function handOver(world, transaction, config = {}) {
  const { random, hasFault, meet } = world;
  const { relaysOnly } = transaction.payment;
  const usual = { encoding: 'base64', skipPreflight: random.chance(0.5), relaysOnly };
  const isWrong = hasFault('odd callers') && random.chance(0.3) && meet('a wrong lastValidBlockHeight');
  const wrong = isWrong && {
    lastValidBlockHeight: world.chain.tip.blockHeight + random.pick([-900, 5, 9_000]),
  };
  return ask(world, 'sendManagedTransaction', transaction.text, { ...usual, ...config, ...wrong });
}

/** Hands it over, and perhaps again, as a caller does that is not sure of the first time. */
async function sendOwn(world, transaction, config = {}) {
  const { random, sleep } = world;
  const signature = await handOver(world, transaction, config);
  if (!random.chance(signature ? 0.15 : 0.5)) return;
  await sleep(random.logNormal(5_000, 2) % 200_000);
  await handOver(world, transaction, config);
}

/** From a node of the caller's own, which may be ahead of all of ours. Others use the same one for a while. */
function ownBlockhash(world) {
  const { blocks } = world.chain;
  const { blockhash, blockHeight } = blocks.at(-1 - (blocks.length % world.random.pick([1, 1, 50, 140])));
  return { blockhash, lastValidBlockHeight: blockHeight + BLOCKHASH_LIFETIME_BLOCKS };
}

async function buildsItsOwn(world, payment) {
  const { random, wallet, hasFault, meet } = world;
  const { blockhash, lastValidBlockHeight } = ownBlockhash(world);
  const advancesNonce = hasFault('odd callers') && random.chance(0.3);
  if (advancesNonce) meet('AdvanceNonce with a live blockhash');
  payment.relaysOnly = hasFault('a relay') && random.chance(0.3) ? true : undefined;
  const config = random.chance(0.5) ? { lastValidBlockHeight } : {};
  await sendOwn(world, wallet.sign(payment, blockhash, { advancesNonce }), config);
}

/** The plainest caller: a new blockhash, and one call. */
async function sendsOnce(world, payment) {
  const transaction = world.wallet.sign(payment, world.chain.blocks.at(-2).blockhash);
  await handOver(world, transaction, { skipPreflight: false });
}

async function usesDurableNonce(world, payment) {
  world.meet('a durable nonce');
  await sendOwn(world, world.wallet.sign(payment, blockhashFor(`nonce ${payment.id}`), { isDurable: true }));
}

/** Leaves all care to the key: it signs afresh each time, and never looks at a status. */
async function signsBlindlyWithKey(world, payment) {
  const idempotencyKey = `payment ${payment.id}`;
  for (let run = 1; run <= MOST_RUNS; run++) {
    void handOver(world, world.wallet.sign(payment, ownBlockhash(world).blockhash), { idempotencyKey });
    await world.sleep(world.random.pick([0, 30, 5_000, 45_000, 90_000]));
  }
}

/** Signs with a blockhash that feegauge gave, and sends much later. It may have gone out by another way meanwhile. */
async function sendsFromJournal(world, payment) {
  const { random, wallet, sleep, meet } = world;
  const draft = wallet.sign(payment, world.chain.tip.blockhash);
  const prepared = await ask(world, 'prepareTransaction', {
    transaction: draft.text,
    options: { transactionEncoding: 'base64' },
  });
  if (!prepared) return;
  const transaction = wallet.sign(payment, prepared.blockhash);
  if (random.chance(0.5)) world.chain.offer(transaction);
  await sleep(world.slotMs * random.pick([100, 155, 200, 400, 700]));
  meet('a late send from a journal');
  await sendOwn(world, transaction, { skipPreflight: true });
}

export const CALLERS = {
  callsOnce,
  callsWithKey,
  callsForTwins,
  sendsOnce,
  buildsItsOwn,
  usesDurableNonce,
  signsBlindlyWithKey,
  sendsFromJournal,
};
