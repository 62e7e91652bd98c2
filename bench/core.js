// In one process: estimates, decoding, taking in a block, and how each grows.
import assert from 'node:assert/strict';
import { keyOf } from '../dist/chain/account-key.js';
import { openBlockFees } from '../dist/chain/block-fees.js';
import { SeededRandom } from '../dist/demo/seeded-random.js';
import { decodeRpcBlock } from '../dist/ingest/worker/rpc/decode-rpc-block.js';
import { indexBlock } from '../dist/market/ring/block-index.js';
import { Market } from '../dist/market/market.js';
import { estimate } from '../dist/methods/estimate.js';
import { builderFor, decodeUpdate, movedTo, tenfold, updateOf } from './support/blocks.js';
import { copyAndSort, plainBlock } from './support/copy-and-sort.js';
import { liveBytes, median, report, show, timeMs } from './support/report.js';

const ESTIMATES_PER_BLOCK = 1000;
const WARM_UP_BLOCKS = 20;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const versus = (oursMs, theirsMs) => `${show(oursMs)} ms against ${show(theirsMs)} ms`;

function questionsOf({ requests }) {
  const percents = [25, 50, 75, 95];
  return requests.map(({ accountKeys }, i) => ({
    accounts: accountKeys.map(keyOf),
    options: { percentile: percents[i % 4] },
  }));
}

function measureEstimates(workload, blocks) {
  const random = new SeededRandom('core');
  const questions = questionsOf(workload);
  const context = { market: new Market(150), settings: {} };
  const plain = blocks.map(plainBlock);
  for (const block of blocks) context.market.add(block);
  const times = { intake: [], first: [], firstPlain: [], each: [], plain: [] };
  for (let round = 0; round < 150; round++) {
    // The first rounds compile the code and meet every account for the first time.
    if (round === WARM_UP_BLOCKS) for (const list of Object.values(times)) list.length = 0;
    const moved = movedTo(blocks[round], context.market.slot + 1);
    const [{ buffer }, index] = [moved, indexBlock(moved)];
    plain.push(plain.shift());
    times.intake.push(timeMs(() => context.market.add(openBlockFees(buffer), index)));
    const compare = (question, ours, theirs) => {
      const { accounts, options } = question;
      let got, expected;
      ours.push(timeMs(() => (got = estimate(context, question).priorityFeeEstimate)));
      theirs.push(
        timeMs(
          () =>
            (expected = copyAndSort(
              plain.slice(-(options.lookbackSlots ?? 150)),
              accounts,
              options.percentile,
            )),
        ),
      );
      assert.equal(got, expected);
    };
    const { accounts, options } = random.pick(questions);
    compare(
      { accounts, options: { ...options, lookbackSlots: random.between(1, 150) } },
      times.first,
      times.firstPlain,
    );
    const batch = Array.from({ length: ESTIMATES_PER_BLOCK }, () => random.pick(questions));
    times.each.push(timeMs(() => batch.forEach((question) => estimate(context, question))) / batch.length);
    compare(batch[0], [], times.plain);
  }
  const [intake, first, firstPlain, each, plainMs] = Object.values(times).map(mean);
  report('One estimate, mean of 1,000 a block', plainMs / each, 'x', { atLeast: 100 }, versus(each, plainMs));
  report(
    'First estimate after a block, random lookback',
    firstPlain / first,
    'x',
    { atLeast: 5 },
    versus(first, firstPlain),
  );
  report(
    'Taking in a block, over one copy-and-sort',
    intake / plainMs,
    'x',
    { atMost: 1 },
    versus(intake, plainMs),
  );
}

/** Takes turns, so that a busy moment slows both. */
function medianTimesMs(rounds, ...tasks) {
  const times = Array.from({ length: rounds }, () => tasks.map(timeMs));
  return tasks.map((_, index) => median(times.map((round) => round[index])));
}

async function measureDecoding({ oneBlock, firstSlot }) {
  const text = Buffer.from(oneBlock.rpcText).toString();
  const fromText = () => decodeRpcBlock(firstSlot - 1, JSON.parse(text).result, builderFor(firstSlot - 1));
  const [rpcMs, parseMs] = medianTimesMs(31, fromText, () => JSON.parse(text));
  report(
    'getBlock text to BlockFees, over JSON.parse',
    rpcMs / parseMs,
    'x',
    { atMost: 2 },
    versus(rpcMs, parseMs),
  );
}

/** Fills a ring from protobuf, then prices 1,000 requests. `afterEachTenth` is not timed. */
function fillRing(workload, updates, capacity, afterEachTenth = () => {}) {
  const questions = questionsOf(workload).slice(0, ESTIMATES_PER_BLOCK);
  const context = { market: new Market(capacity), settings: {} };
  let totalMs = 0;
  for (let i = 0; i < capacity; i++) {
    const update = updateOf(updates[i % updates.length], workload.firstSlot + i);
    totalMs += timeMs(() => context.market.add(decodeUpdate(update)));
    if ((i + 1) % (capacity / 10) === 0) afterEachTenth();
  }
  const askAll = () => questions.forEach((question) => estimate(context, question));
  return { totalMs: totalMs + timeMs(askAll), askAll };
}

async function measureRing(...ring) {
  const before = await liveBytes();
  return { ...fillRing(...ring), bytes: (await liveBytes()) - before };
}

async function measureGrowth(workload) {
  const bodies = workload.bodies.slice(0, 15);
  const larger = bodies.map(tenfold);
  const base = await measureRing(workload, bodies, 150);
  // Held to the end, so that the memory of one ring is not set off against the next.
  const rings = [base];
  for (const [name, updates, capacity] of [
    ['transactions', larger, 150],
    ['ring', bodies, 1500],
  ]) {
    // The usual ring is filled anew between the tenths of the large one, so that a busy moment slows both.
    const baseTimesMs = [];
    const grown = await measureRing(workload, updates, capacity, () =>
      baseTimesMs.push(fillRing(workload, bodies, 150).totalMs),
    );
    rings.push(grown);
    const [warmMs, baseWarmMs] = medianTimesMs(41, grown.askAll, base.askAll).map(
      (ms) => ms / ESTIMATES_PER_BLOCK,
    );
    report(
      `Ten times the ${name}: time to fill and price`,
      grown.totalMs / mean(baseTimesMs),
      'x',
      { atMost: 12 },
      versus(grown.totalMs, mean(baseTimesMs)),
    );
    report(
      `Ten times the ${name}: memory`,
      grown.bytes / base.bytes,
      'x',
      { atMost: 12 },
      `${show(grown.bytes / 1e6)} MB against ${show(base.bytes / 1e6)} MB`,
    );
    report(
      `Ten times the ${name}: warm estimate`,
      warmMs / baseWarmMs,
      'x',
      { atMost: 2 },
      versus(warmMs, baseWarmMs),
    );
  }
}

export default async function core(workload) {
  measureEstimates(
    workload,
    workload.bodies.map((body, i) => decodeUpdate(updateOf(body, workload.firstSlot + i))),
  );
  await measureDecoding(workload);
  await measureGrowth(workload);
}
