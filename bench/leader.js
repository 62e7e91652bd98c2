// A real leader under a made-up crowd: the demo's traffic loads Agave's test validator, feegauge watches it,
// and probes are really sent at each kind of advice.
import { setTimeout as sleep } from 'node:timers/promises';
import { addressOf, keyAt, keyBytes, keyOf } from '../dist/chain/account-key.js';
import { GATES } from '../dist/chain/cluster-rules.js';
import { MOST_UNITS } from '../dist/chain/compute-budget.js';
import { bytesFor, SeededRandom } from '../dist/demo/seeded-random.js';
import { HOT_ACCOUNT, Traffic } from '../dist/demo/traffic.js';
import { burning, fundedWallets, newestBlockhash, sendAll, signatureOf } from '../test/validator/load.js';
import { rpcAt, startValidator } from '../test/validator/validator.js';
import { reportProbes, WITHIN_SLOTS } from './leader/report-probes.js';
import { startFeegauge } from './support/processes.js';

const SEED = process.env.BENCH_SEEDS ?? 'held out leader';
/** About nine surges that fill the block or an account. */
const SLOT_COUNT = Number(process.env.BENCH_BLOCKS ?? 3600);
const [BLOCKHASH_SLOTS, SLOTS_PER_LEADER, PAYER_COUNT, STEP_MS] = [150, 4, 900, 25];
/** Half the demo's bids at 2.4 times the size press on a 60M block as all do on its 50M, and two cores can carry that. */
const [SENT_SHARE, SIZE_FACTOR] = [0.5, 2.4];
const ADVICE = {
  'Quote at 90%': { withinSlots: WITHIN_SLOTS, confidencePercent: 90 },
  'Quote at 99%': { withinSlots: WITHIN_SLOTS, confidencePercent: 99 },
  '`Medium`': { priorityLevel: 'Medium' },
  '`High`': { priorityLevel: 'High' },
  '`Low`, 5 blocks back': { priorityLevel: 'Low', lookbackSlots: 5 },
  '`Medium`, 5 blocks back': { priorityLevel: 'Medium', lookbackSlots: 5 },
  'No fee': { maxPrice: 0 },
};

async function runMarket(validator, feegauge) {
  const [traffic, random] = [new Traffic(SEED), new SeededRandom(`leader ${SEED}`)];
  const payers = await fundedWallets(validator, PAYER_COUNT);
  const [blockhashes, probes, probing] = [[], [], []];
  let [waiting, turn, spellCount, slotMs] = [[], 0, 0, 400];
  const nextPayer = () => payers[turn++ % PAYER_COUNT];
  // A lone leader keeps its queue for good. An old blockhash makes a bid lapse, as it would when the leader changes.
  const lastingFor = (slots) => blockhashes.at(slots - BLOCKHASH_SLOTS - 1);

  async function probe({ spell }, surge) {
    const pool =
      spell === 'hot account' ? keyBytes(keyOf(HOT_ACCOUNT)) : bytesFor(`pool ${random.between(1, 59)}`);
    const unitLimit = Math.ceil(Math.min(MOST_UNITS, 20_000 + random.logNormal(130_000, 0.7)));
    const ask = (options) => ({
      accountKeys: [addressOf(keyAt(pool, 0))],
      options: { ...options, computeUnitLimit: unitLimit },
    });
    const calls = Object.values(ADVICE).map((options, id) => ({
      jsonrpc: '2.0',
      id,
      method: 'getPriorityFeeEstimate',
      params: [ask(options)],
    }));
    const answers = (await feegauge.post(calls)).map(({ result }) => result);
    // They use next to no units, so that none takes another's place.
    const wires = answers.map(({ priorityFeeEstimate: price }) =>
      burning(
        nextPayer(),
        { writes: [pool], price, unitLimit, unitsConsumed: 0 },
        lastingFor(WITHIN_SLOTS + 4),
      ),
    );
    await sendAll(validator, wires);
    await sleep((WITHIN_SLOTS + 4) * slotMs);
    const { value } = await validator.call('getSignatureStatuses', wires.map(signatureOf));
    const landed = value.map(
      (status) => status !== null && status.slot <= answers[0].quote.slot + WITHIN_SLOTS,
    );
    probes.push({ surge, unitLimit, landed, prices: answers.map((each) => each.priorityFeeEstimate) });
  }

  function startSlot(index, nowMs) {
    for (const spec of traffic.nextSlot(index % SLOTS_PER_LEADER === 0)) {
      if (spec.tip || !random.chance(SENT_SHARE)) continue;
      let slots = SLOTS_PER_LEADER + 1 - (index % SLOTS_PER_LEADER);
      while (random.chance(0.4) && slots < 40) slots += SLOTS_PER_LEADER;
      const [unitLimit, unitsConsumed] = [spec.unitLimit, spec.unitsConsumed].map((units) =>
        Math.min(MOST_UNITS, Math.max(20_000, Math.ceil(SIZE_FACTOR * units))),
      );
      const bid = { ...spec, writes: spec.writes.slice(0, 1), unitLimit, unitsConsumed };
      waiting.push({
        atMs: nowMs + slotMs * random.fraction(),
        wire: burning(nextPayer(), bid, lastingFor(slots)),
      });
    }
    if (traffic.slotsIntoSpell === 1) spellCount++;
    // The demo's slow account is no slower than any other here, so its spells count as calm.
    const surge = ['spike', 'hot account'].includes(traffic.spell) ? spellCount : undefined;
    const { spell } = traffic;
    if (index >= BLOCKHASH_SLOTS)
      probing.push(sleep(slotMs * random.fraction()).then(() => probe({ spell }, surge)));
  }

  for (
    let slot, slotAtMs = Date.now();
    blockhashes.length < BLOCKHASH_SLOTS + SLOT_COUNT;
    await sleep(STEP_MS)
  ) {
    const [newest, nowMs] = [await newestBlockhash(validator), Date.now()];
    if (nowMs - slotAtMs > 30_000) throw new Error('the validator has stopped making blocks');
    if (newest.slot !== slot) {
      [slot, slotAtMs, slotMs] = [newest.slot, nowMs, 0.9 * slotMs + 0.1 * (nowMs - slotAtMs)];
      const index = blockhashes.push(newest.blockhash) - BLOCKHASH_SLOTS - 1;
      if (index >= 0) startSlot(index, nowMs);
    }
    const due = waiting.filter(({ atMs }) => atMs <= nowMs);
    waiting = waiting.filter(({ atMs }) => atMs > nowMs);
    await sendAll(
      validator,
      due.map(({ wire }) => wire),
    );
  }
  await Promise.all(probing);
  return probes;
}

export default async function leader() {
  const validator = await startValidator({
    flags: ['--deactivate-feature', GATES.block100M.address, '--limit-ledger-size', 2_000_000],
  });
  const server = await startFeegauge({ RPC_URL: validator.url });
  const startMs = Date.now();
  const probes = await runMarket(validator, rpcAt(server.url));
  const version = (await validator.call('getVersion'))['solana-core'];
  console.log(
    `  A real leader (Agave ${version}) under a made-up crowd, for ${Math.round((Date.now() - startMs) / 60_000)} minutes.`,
  );
  await server.stop();
  await validator.stop();
  reportProbes(probes, Object.keys(ADVICE));
}
