import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { GATES } from '../../src/chain/cluster-rules.js';
import { FEATURE_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { answerRpc } from '../../src/demo/rpc-server.js';
import { retryAfterMs } from '../../src/upstream/http-post.js';
import { block, chain, START, tx } from '../support/blocks.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, startServer } from '../support/test-server.js';

const slotsFetched = (node) => node.callsTo('getBlock').map(({ params }) => params[0] - START);

/** Five blocks. `answer` is given each request for the middle one, and how many came before. */
async function pollWithTrouble(answer) {
  const node = await TestNode.start();
  node.store(...chain(5));
  const { getBlock } = node.methods;
  let attempts = 0;
  node.methods.getBlock = (slot) =>
    slot === START + 2 ? answer(attempts++, () => getBlock(slot)) : getBlock(slot);
  return { node, server: await startServer({ rpcUrl: node.rpcUrl }), attempts: () => attempts };
}

it('backfills newest first, no further than the ring reaches, and then follows the tip', async () => {
  const { node, server } = await serverHolding(chain(40), { maxLookbackSlots: 20 });
  expect(Math.min(...slotsFetched(node).slice(0, 3))).toBeGreaterThan(30);
  node.store(block(START + 42, [], START + 39), block(START + 43));
  await server.reach(START + 43, 20);
  expect(Math.min(...slotsFetched(node))).toBe(20);
  expect(node.callsTo('getBlock')[0].params[1]).toMatchObject({
    commitment: 'confirmed',
    maxSupportedTransactionVersion: 1,
    rewards: false,
  });
});

it('is not ready, and says so in its estimates, until the backfill is done', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const { server } = await pollWithTrouble((_, serve) => held.then(serve));
  await expect.poll(server.ready).toMatchObject({ status: 'starting', blocks: 4 });
  expect((await server.estimate()).warnings).toEqual([expect.stringContaining('still being fetched')]);
  release();
  await server.reach(START + 4, 5);
});

it.each([-32004, -32005, -32007, -32009, -32014, -32016, -32019, null])(
  'asks again after %s for a slot that is a parent',
  async (code) => {
    const { server } = await pollWithTrouble((attempt, serve) =>
      attempt >= 2 ? serve() : code && failWith(code),
    );
    await server.reach(START + 4, 5);
  },
);

it.each([
  [-32015, 'Transaction version (2) is not supported'],
  [-32602, 'Invalid params'],
])('raises an alarm at %s, shows a gap, and does not ask again', async (code, message) => {
  const { node, server, attempts } = await pollWithTrouble(() => failWith(code, message));
  await expect.poll(server.ready).toMatchObject({ status: 'ready', blocks: 4, missingSlots: 1 });
  node.store(block(START + 5));
  await expect.poll(server.ready).toMatchObject({ slot: START + 5 });
  expect(attempts()).toBe(1);
  expect(server.log()).toContain(message);
  expect(await server.metric('fetch_errors_total{source="rpc"}')).toBe(1);
});

it('stops backfilling at a pruned block', async () => {
  const { node } = await serverHolding(chain(3));
  expect(slotsFetched(node).length).toBeLessThan(20);
});

it('names the cause when the node keeps no history', async () => {
  const node = await TestNode.start({ history: false });
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await expect.poll(server.ready).toMatchObject({
    status: 'starting',
    sources: [{ state: 'down', detail: expect.stringContaining('transaction history') }],
  });
  expect((await server.call('getPriorityFeeEstimate')).error).toMatchObject({
    code: -32005,
    message: expect.stringContaining('no blocks'),
  });
});

it('reads gzipped replies', async () => {
  const node = await TestNode.start();
  node.store(...chain(2));
  node.intercept = async (_, response, body) =>
    response.setHeader('content-encoding', 'gzip').end(gzipSync(await answerRpc(node.methods, body)));
  await (await startServer({ rpcUrl: node.rpcUrl })).reach(START + 1, 2);
  expect(node.requests[0].headers['accept-encoding']).toBe('gzip');
});

it('honours Retry-After, then goes to the tip first and shows that it is sampling', async () => {
  const { node, server } = await serverHolding(chain(2));
  const refusalTimesMs = [];
  const later = [];
  node.intercept = ({ method, params }, response) => {
    // The backfill's calls for slots before the chain began may still be on their way.
    if (method !== 'getBlock' || params[0] < START) return false;
    if (refusalTimesMs.length > 0) return void later.push({ atMs: performance.now(), slot: params[0] });
    refusalTimesMs.push(performance.now());
    return response.writeHead(429, { 'retry-after': '1' }).end('<html>slow down</html>');
  };
  node.store(block(START + 2));
  await expect.poll(() => refusalTimesMs.length).toBe(1);
  node.store(...chain(100, START + 3));
  await expect.poll(server.ready).toMatchObject({ status: 'ready', slot: START + 102, sampling: true });
  expect((await server.estimate()).warnings).toEqual([expect.stringContaining('blocks have been missed')]);
  expect(later[0].atMs - refusalTimesMs[0]).toBeGreaterThan(950);
  expect(later.slice(0, 5).map(({ slot }) => slot)).toContain(START + 102);
  expect(await server.metric('rate_limited_fetches_total{source="rpc"}')).toBe(1);
});

it('reads Retry-After as seconds or as a date', () => {
  const headers = ['2', 'Thu, 01 Jan 1970 00:00:05 GMT', 'soon', undefined];
  expect(headers.map((header) => retryAfterMs(header, 1000))).toEqual([2000, 4000, undefined, undefined]);
});

it('samples on purpose', async () => {
  const node = await TestNode.start();
  node.store(...chain(21));
  const server = await startServer({ rpcUrl: node.rpcUrl, sampleEverySlots: 5 });
  await expect
    .poll(server.ready)
    .toMatchObject({ status: 'ready', blocks: 5, missingSlots: 16, sampling: true });
  expect(
    slotsFetched(node)
      .filter((slot) => slot >= 0)
      .sort((a, b) => a - b),
  ).toEqual([0, 5, 10, 15, 20]);

  const { warnings } = await server.estimate({ options: { withinSlots: 150 } });
  expect(warnings).toEqual([expect.stringContaining('SAMPLE_EVERY_SLOTS is 5')]);
  // The cost that it states is the one that was last measured.
  const measured = readFileSync('docs/performance.md', 'utf8').split('### Sampling')[1];
  for (const step of [1, 5, 10, 25]) {
    const percent = Math.round(Number(new RegExp(`^\\| ${step} +\\| ([\\d.]+)%`, 'm').exec(measured)[1]));
    expect(warnings[0]).toContain(`${percent}% with ${step === 1 ? 'every block' : `one in ${step}`}`);
  }
});

it("takes limits from the upstream's gates, and reads them again in a new epoch", async () => {
  const node = await TestNode.start();
  const epochStart = 1065 * 432_000;
  // Pending, which is not how mainnet has it.
  node.ledger.accounts.set(GATES.block100M.address, { owner: FEATURE_PROGRAM, data: Buffer.alloc(9) });
  node.store(block(epochStart - 1));
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await server.reach(epochStart - 1, 1);
  expect([await server.metric('block_cost_limit_units'), (await server.ready()).rules]).toEqual([
    30e6,
    'feature-gates',
  ]);
  node.ledger.accounts.clear();
  node.store(block(epochStart));
  await server.reach(epochStart, 2);
  expect(await server.metric('block_cost_limit_units')).toBe(50e6);
  expect(node.callsTo('getEpochSchedule')).toHaveLength(2);
});

it('falls back to the mainnet table, and lets settings override it', async () => {
  const node = await TestNode.start();
  delete node.methods.getMultipleAccounts;
  node.store(block(START, [tx(1)]));
  const [plain, overridden] = await Promise.all(
    [{}, { blockCostLimit: 1000 }].map((more) => startServer({ rpcUrl: node.rpcUrl, ...more })),
  );
  await Promise.all([plain.reach(START, 1), overridden.reach(START, 1)]);
  expect([await plain.metric('block_cost_limit_units'), (await plain.ready()).rules]).toEqual([
    50e6,
    'mainnet-table',
  ]);
  expect(await overridden.metric('block_cost_limit_units')).toBe(1000);
  expect(overridden.log()).toContain('of the assumed limit of 1000');
});

it('counts and logs a fee that its rules do not explain', async () => {
  const { server } = await serverHolding([block(START, [tx(1), { ...tx(1), feeLamports: 2500 }])]);
  expect(await server.metric('fee_mismatches_total')).toBe(1);
  expect(server.log()).toContain('fee rules have changed');
});

it('goes on past one block that always gets HTTP 500', async () => {
  const node = await TestNode.start();
  node.store(...chain(3));
  node.intercept = ({ params }, response) => params[0] === START + 1 && response.writeHead(500).end();
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await expect.poll(() => slotsFetched(node).filter((slot) => slot === 1).length).toBeGreaterThan(3);
  node.mine();
  await expect.poll(server.ready).toMatchObject({ status: 'ready', slot: START + 3, missingSlots: 1 });
});

it('is not ready after one rate limit until it has backfilled', async () => {
  const node = await TestNode.start();
  node.store(...chain(12));
  node.intercept = ({ method }, response) =>
    method === 'getBlock' && node.callsTo(method).length === 2 && response.writeHead(429).end();
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await expect.poll(server.ready).toMatchObject({ status: 'ready' });
  expect((await server.ready()).blocks).toBe(12);
});

it.each(['stands still', 'hangs'])('turns to the next URL when the first %s', async (fault) => {
  const nodes = [await TestNode.start(), await TestNode.start()];
  const [first, second] = chain(2);
  for (const node of nodes) node.store(first);
  const server = await startServer({ rpcUrl: nodes.map((node) => node.rpcUrl) });
  await server.reach(START, 1);
  if (fault === 'hangs') nodes[0].intercept = () => true;
  nodes[1].store(second);
  await server.reach(START + 1, 2);
});
