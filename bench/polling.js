// What a polled block costs, beside web3.js's getBlock. Both get the same block at every slot, with gzip.
import assert from 'node:assert/strict';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Ledger } from '../dist/demo/ledger.js';
import { chainMethods } from '../dist/demo/node-methods.js';
import { answerRpc, serveOnLoopback } from '../dist/demo/rpc-server.js';
import { cpuMsPerBlock, MEASURED_BLOCKS } from './support/cpu-per-block.js';
import { startFeegauge, startStockClient } from './support/processes.js';
import { report, show } from './support/report.js';

const WARM_UP_BLOCKS = 20;

export async function serveBlocks({ firstSlot, oneBlock }, latencyMs = 0) {
  const ledger = new Ledger(firstSlot - 1, 0);
  const zipped = {};
  for (const [encoding, text] of Object.entries(oneBlock.transactionsText))
    zipped[encoding] = gzipSync(`{"jsonrpc":"2.0","result":{"transactions":${text},`);
  const hashes = { blockhash: '1'.repeat(32), previousBlockhash: '1'.repeat(32) };
  const http = await serveOnLoopback(async (request, response) => {
    const call = await json(request);
    if (latencyMs > 0) await sleep(latencyMs);
    if (call.method !== 'getBlock')
      return response.end(await answerRpc(chainMethods(ledger), JSON.stringify(call)));
    assert.match(request.headers['accept-encoding'], /gzip/);
    const [slot, { encoding = 'json' }] = call.params;
    const place = {
      ...hashes,
      parentSlot: slot - 1,
      blockHeight: slot,
      blockTime: Math.floor(Date.now() / 1000),
    };
    // A gzip stream may have several members, so only the end is compressed anew.
    const end = gzipSync(`${JSON.stringify(place).slice(1)},"id":${JSON.stringify(call.id)}}`);
    response.setHeader('content-encoding', 'gzip').end(Buffer.concat([zipped[encoding], end]));
  });
  return { ...http, send: (index) => (ledger.tipSlot = firstSlot + index) };
}

export default async function polling(workload) {
  if (!workload.oneBlock.transactionsText) return console.log('  Skipped: it needs the recorded blocks.');
  const slots = Array.from({ length: WARM_UP_BLOCKS + MEASURED_BLOCKS }, (_, i) => ({
    slot: workload.firstSlot + i,
  }));
  const [ourNode, theirNode] = [await serveBlocks(workload), await serveBlocks(workload)];
  // The chain stands still while the ring is filled.
  const settings = { RPC_URL: ourNode.url, STALE_AFTER_SECONDS: '60' };
  const ours = await cpuMsPerBlock(ourNode, slots, await startFeegauge(settings));
  const theirs = await cpuMsPerBlock(
    theirNode,
    slots,
    await startStockClient({ url: theirNode.url, mode: 'polling' }),
  );
  const detail = `${show(ours)} ms against ${show(theirs)} ms`;
  report("CPU a polled block, of web3.js's getBlock", (100 * ours) / theirs, '%', { atMost: 33 }, detail);
}
