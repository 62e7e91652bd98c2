import { describe, expect, it } from 'vitest';
import { updatesFor } from '../../src/demo/geyser-subscription.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { findState } from '../../src/state/open-state.js';
import { block, chain, POOL, START, tx, txs } from '../support/blocks.js';
import { sendingWithState } from '../support/restartable.js';
import { frame, TestNode } from '../support/test-node.js';
import { runCli, serverStreamingFrom, startServer } from '../support/test-server.js';

const QUOTE = { options: { withinSlots: 100 } };

describe('a provider that accepts the blocks filter', () => {
  const hollow = (mined) =>
    updatesFor(mined, { blocks: true }).map((update) => frame(update.subarray(0, -9)));
  it.each([
    ['stays silent', () => {}],
    [
      'sends what cannot be read',
      (node, mined) => node.streams.forEach((each) => each.write(hollow(mined)[0])),
    ],
    ['fails', (node) => node.endStreams(13, 'message too large')],
  ])('and then %s is asked for transactions', async (_, misbehave) => {
    const node = await TestNode.start();
    const stream = node.stream.bind(node);
    node.stream = (mined) => (node.subscriptions.at(-1)?.blocks ? misbehave(node, mined) : stream(mined));
    node.mine = () => node.publish(block(node.ledger.tipSlot + 1, [tx(1)]));
    node.keepMining(200);
    const server = await startServer({ grpcUrl: node.grpcUrl, staleAfterSeconds: 2 });
    await expect.poll(server.ready).toMatchObject({ sources: [{ state: 'live', detail: 'transactions' }] });
    expect(server.log()).toContain('a stream of blocks gave no whole block');
    await server.app.close();
    const { stdout } = await runCli(['doctor', '--json'], { GRPC_URL: node.grpcUrl });
    expect(JSON.parse(stdout)).toMatchObject({ canServe: true, checks: [{ mode: 'transactions' }] });
  });

  it('keeps its votes after a halt', async () => {
    const node = await TestNode.start();
    await startServer({ grpcUrl: node.grpcUrl, staleAfterSeconds: 0.1 });
    await expect.poll(() => node.subscriptions.length).toBeGreaterThan(3);
    expect(node.subscriptions.map(({ transactions }) => transactions)).not.toContain('non-vote');
  });
});

it.each([
  ['BLOCK_COST_LIMIT', 120, []],
  ['ACCOUNT_COST_LIMIT', 36, [POOL]],
])('says that %s is wrong when usage is over it', async (setting, count, writes) => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  const busy = txs(Array(count).fill(5), writes, { unitLimit: 1_400_000, unitsConsumed: 1_200_000 });
  node.mine([tx(1)]);
  await server.reach(START, 1);
  expect(await server.ready()).not.toHaveProperty('warnings');
  node.mine(busy);
  await server.reach(START + 1, 2);
  const warnings = [expect.stringMatching(`of the assumed limit .* set ${setting},`)];
  for (const reply of [server.ready(), server.estimate(QUOTE), server.result('getBlockFillMetrics')])
    expect(await reply).toMatchObject({ warnings });
  expect(await server.estimate()).not.toHaveProperty('warnings');
  node.mine = () => node.publish(block(node.ledger.tipSlot + 1, busy));
  node.keepMining(200);
  expect((await runCli(['doctor'], { GRPC_URL: node.grpcUrl })).stdout).toContain(`Fix: set ${setting},`);
});

it.each([
  ['far behind', 2000],
  ['just ahead', START + 3],
])('starts afresh when a local validator is reset, and is %s', async (_, firstSlot) => {
  const { node, signed, server, settings } = await sendingWithState();
  const [landed, waiting] = [signed(), signed()];
  await server.manage(landed);
  node.mine();
  await server.becomes(landed, 'confirmed');
  await server.manage(waiting);
  const oldGenesisHash = node.methods.getGenesisHash();
  node.methods.getGenesisHash = () => addressFor('another genesis');
  node.ledger.blocks.clear();
  node.ledger.tipSlot = node.ledger.blockHeight = 0;
  node.store(...chain(2, firstSlot));
  await expect.poll(server.log).toContain('starting afresh');
  await server.reach(firstSlot + 1, 2);
  expect(await server.estimate({ accountKeys: [POOL], options: { priorityLevel: 'UnsafeMax' } })).toEqual({
    priorityFeeEstimate: 200,
  });
  expect(await server.statuses([landed, waiting])).toMatchObject([
    { state: 'abandoned' },
    { state: 'abandoned' },
  ]);
  const fresh = signed();
  expect(await server.manage(fresh)).toMatchObject({ result: fresh.signature });
  await server.app.close();
  const { records } = await findState(settings.stateDir, oldGenesisHash, console);
  const stateOf = ({ signature }) =>
    /"state":"(\w+)/.exec(
      [...records].find(([key, value]) => key.endsWith(signature) && value[0] === 0x7b)?.[1],
    )?.[1];
  expect([landed, waiting, fresh].map(stateOf)).toEqual(['confirmed', 'broadcast', undefined]);
});
