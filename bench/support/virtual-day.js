// The real ingest and core on a virtual clock, against a node that counts what it is asked and what it sends.
import { EventEmitter } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as settle } from 'node:timers/promises';
import { SILENT_LOG } from '../../dist/commands/command.js';
import { layerOf, parseSettings } from '../../dist/config/load-settings.js';
import { Core } from '../../dist/core.js';
import { FIRST_SLOT } from '../../dist/demo/auction.js';
import { readSubscription, updatesFor } from '../../dist/demo/geyser-subscription.js';
import { Ledger } from '../../dist/demo/ledger.js';
import { chainMethods } from '../../dist/demo/node-methods.js';
import { answerRpc } from '../../dist/demo/rpc-server.js';
import { finishBlock } from '../../dist/ingest/finished-block.js';
import { runIngest } from '../../dist/ingest/worker/run-ingest.js';
import { allMethods } from '../../dist/methods/all-methods.js';
import { sleep } from '../../dist/support/clock.js';

const SLOT_MS = 200;

function virtualClock() {
  const timers = new Set();
  let nowMs = 0;
  return {
    unixMs: () => 1_800_000_000_000 + nowMs,
    monotonicMs: () => nowMs,
    after(delayMs, task) {
      const timer = { atMs: nowMs + delayMs, task };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    async advance(durationMs) {
      const endMs = nowMs + durationMs;
      for (;;) {
        await settle();
        const next = [...timers].reduce((first, timer) => (timer.atMs < first.atMs ? timer : first));
        if (next.atMs > endMs) break;
        timers.delete(next);
        nowMs = next.atMs;
        next.task();
      }
      nowMs = endMs;
    },
  };
}

/** Its blocks are empty, and each is billed at `blockBytes`. */
function countingNode(clock, { latencyMs, blockBytes }) {
  const ledger = new Ledger(FIRST_SLOT, 0);
  const bill = { calls: 0, bytes: 0 };
  (function mine() {
    clock.after(SLOT_MS, mine);
    const slot = ledger.tipSlot + 1;
    const unixSeconds = Math.floor(clock.unixMs() / 1000);
    ledger.add({ slot, parentSlot: slot - 1, blockHeight: slot, unixSeconds, transactions: [] });
  })();
  async function post({ body }) {
    bill.calls++;
    await sleep(clock, latencyMs);
    const text = await answerRpc(chainMethods(ledger), body);
    bill.bytes += text.includes('"transactions"') ? blockBytes.polled : text.length;
    return { status: 200, body: Buffer.from(text) };
  }
  function geyser(_endpoint, request, signal) {
    const updates = new PassThrough({ objectMode: true });
    const send = (block) => {
      bill.bytes += blockBytes.streamed;
      for (const update of updatesFor(block, readSubscription(request))) updates.write(update);
    };
    bill.calls++;
    ledger.on('block', send);
    signal.addEventListener('abort', () => {
      ledger.off('block', send);
      updates.end();
    });
    return { updates, send() {} };
  }
  return { bill, geyser, openHttp: () => ({ post, close: async () => {} }) };
}

/** What is billed in `spanMs`, of which the first `burstMs` have an estimate each second. Start-up is left out. */
export async function billOf(values, provider, { burstMs, spanMs }) {
  const clock = virtualClock();
  const { bill, ...transports } = countingNode(clock, provider);
  const settings = parseSettings(layerOf({ rpcUrl: 'http://node.invalid', ...values }));
  const core = new Core(settings, { clock, log: SILENT_LOG, ...transports });
  const { health, idler } = core.context;
  const output = {
    block: (block, source) => core.take(finishBlock(block)) && idler.noteBlock(source),
    status(status) {
      health.noteStatus(status);
      idler.noteStatus(status);
    },
    tip() {},
    count() {},
    hasRoom: () => true,
    log: SILENT_LOG,
  };
  const pauses = new EventEmitter();
  const { signal } = new AbortController();
  void runIngest(
    { settings, held: [] },
    { clock, random: Math.random, output, pauses, signal, ...transports },
  );
  core.startIdling({ pause: () => pauses.emit('pause'), resume: () => pauses.emit('resume'), onAwake() {} });
  const estimate = allMethods(core.context).get('getPriorityFeeEstimate');
  await clock.advance(180_000);
  Object.assign(bill, { calls: 0, bytes: 0 });
  const answers = [];
  for (let atMs = 0; atMs < burstMs; atMs += 1000) {
    answers.push(estimate([]));
    await clock.advance(1000);
  }
  await clock.advance(spanMs - burstMs);
  await Promise.all(answers);
  return bill;
}
