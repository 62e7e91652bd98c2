import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { updatesFor } from '../../src/demo/geyser-subscription.js';
import { answerRpc } from '../../src/demo/rpc-server.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, chain, START, tx } from '../support/blocks.js';
import { describeWithBroker, inspect, startBroker, startIngester } from '../support/broker.js';
import { startEarlyNode } from '../support/early-node.js';
import { ALLOW_ONLY, failWith, TestNode } from '../support/test-node.js';
import { runCli, temporaryFolder } from '../support/test-server.js';

async function runningNode(options = {}, firstSlot = START) {
  const node = await TestNode.start(options);
  node.store(...chain(160, firstSlot));
  const timer = setInterval(() => node.mine([tx(5)]), 100);
  onTestFinished(() => clearInterval(timer));
  return node;
}

async function examine(environment, ...flags) {
  const { code, stdout, stderr } = await runCli(['doctor', '--json', ...flags], {
    WS_URL: 'ws://127.0.0.1:1',
    ...environment,
  });
  const report = JSON.parse(stdout);
  expect([report.canServe, stderr]).toEqual([code === 0, '']);
  return {
    code,
    stdout,
    against: report.against,
    monthly: report.monthly,
    ...Object.fromEntries(report.checks.map((check) => [check.name, check])),
  };
}

const saying = (status, problem, fix) => ({
  status,
  problems: expect.arrayContaining([
    expect.objectContaining({ problem: expect.stringContaining(problem), fix: expect.stringContaining(fix) }),
  ]),
});

it('passes a sound set-up in one line each, and sends and writes nothing', async () => {
  const [node, relay, early] = [await runningNode(), await TestNode.start(), await startEarlyNode('deshred')];
  node.ledger.on('block', ({ slot }) => early.publish(slot + 3, [tx(1)]));
  node.refuse = ALLOW_ONLY.transactions;
  const stateDir = join(temporaryFolder(), 'state');
  const { code, stdout } = await runCli(['doctor'], {
    RPC_URL: node.rpcUrl,
    WS_URL: node.wsUrl,
    GRPC_URL: node.grpcUrl,
    EARLY_URL: early.url,
    STATE_DIR: stateDir,
    RELAYS: JSON.stringify([{ name: 'near', url: relay.rpcUrl }]),
    WEBHOOKS: JSON.stringify([{ name: 'hook', url: relay.rpcUrl, secret: 's' }]),
  });
  expect([code, ...stdout.split('\n').filter(Boolean)]).toEqual([
    0,
    expect.stringMatching(
      /^ok +RPC_URL +reachable, authorised, cluster \w+, slot \d+, \d s behind, history, no rate limit met, fee rules match/,
    ),
    expect.stringMatching(/^ok +WS_URL +reachable/),
    expect.stringMatching(/^ok +GRPC_URL .* streams transactions, resumes, .*fee rules match/),
    expect.stringMatching(/^ok +EARLY_URL .* \d slots? ahead, streams deshred/),
    expect.stringMatching(/^ok +relay near +reachable/),
    expect.stringMatching(/^ok +STATE_DIR +writable, no state yet/),
    expect.stringMatching(/^In 30 days +Calls +Bytes$/),
    expect.stringMatching(/^polling RPC_URL +25,900,000 +[\d.]+ GB$/),
    expect.stringMatching(/^polling RPC_URL, idling +1,170,000 +[\d.]+ [MG]B$/),
    expect.stringMatching(/^streaming GRPC_URL +86,400 +[\d.]+ GB$/),
    expect.stringMatching(/^streaming GRPC_URL, idling +93,600 +[\d.]+ MB$/),
    expect.stringMatching(/^streaming EARLY_URL +0 +[\d.]+ GB$/),
    expect.stringMatching(/^streaming EARLY_URL, idling +0 +[\d.]+ MB$/),
    expect.stringMatching(/^Bytes go by the few blocks just seen/),
    expect.stringMatching(/^Idling means IDLE_AFTER_SECONDS=60, and 10 bursts of 5 minutes a day/),
    '"feegauge serve" can give estimates, from GRPC_URL.',
    expect.stringMatching(/^Running all day, that is about 86,400 calls and .* a month. .* by the byte/),
    expect.stringMatching(/^Next: /),
  ]);
  expect([
    relay.calls.map(({ method }) => method),
    node.callsTo('sendTransaction'),
    existsSync(stateDir),
  ]).toEqual([['getHealth'], [], false]);
});

it('gives a month of what each source really sends for a slot', async () => {
  const node = await TestNode.start();
  const transactions = Array.from({ length: 50 }, () => tx(5));
  const mine = () => node.mine(transactions);
  for (let count = 0; count < 10; count++) mine();
  const timer = setInterval(mine, 100);
  onTestFinished(() => clearInterval(timer));
  node.refuse = ALLOW_ONLY.transactions;
  let polledBytes = 0;
  node.intercept = async ({ method }, response, body) => {
    if (method !== 'getBlock') return false;
    const zipped = gzipSync(await answerRpc(node.methods, body));
    polledBytes = Math.max(polledBytes, zipped.length);
    return response.setHeader('content-encoding', 'gzip').end(zipped);
  };
  const { monthly } = await examine({ RPC_URL: node.rpcUrl, GRPC_URL: node.grpcUrl });
  const streamedBytes = Buffer.concat(updatesFor(mine(), node.subscriptions.at(-1))).length;
  const slots = 30 * 86_400 * 5;
  const [polling, pollingIdly, streaming, streamingIdly] = monthly;
  expect([polling.calls, streaming.calls]).toEqual([2 * slots, 30 * 2880]);
  expect(polling.bytes / slots / polledBytes).toBeCloseTo(1, 1);
  expect(streaming.bytes / slots / streamedBytes).toBeCloseTo(1, 1);
  // An hour awake each day, and 24 blocks fetched at each of ten wakings.
  const wakingBytes = (30 * 240 * polling.bytes) / slots;
  expect([pollingIdly.bytes, streamingIdly.bytes]).toEqual(
    [polling, streaming].map(({ bytes }) => Math.round(bytes / 24 + wakingBytes)),
  );
});

it('names the setting and the fix for each fault of a source, and no secret', async () => {
  const rpcs = await Promise.all([{}, {}, { history: false }, {}, {}].map((options) => runningNode(options)));
  rpcs[1].intercept = (_, response) =>
    response.writeHead(401).end('{"error":{"code":-32401,"message":"invalid api key the-provider-key"}}');
  rpcs[3].intercept = ({ method, params }, response) =>
    method === 'getBlock' && params[0] % 2 === 1 && response.writeHead(429).end();
  const { getBlock } = rpcs[4].methods;
  rpcs[4].methods.getBlock = (slot) => {
    const found = getBlock(slot);
    found.transactions[0].meta.fee++;
    return { ...found, blockTime: found.blockTime - 400 };
  };
  const streams = [
    await runningNode({ token: 'right-token' }),
    await runningNode({ replay: false }),
    await runningNode({}, START + 25e6),
  ];
  const report = await examine({
    RPC_URL: [
      ...rpcs.map(({ rpcUrl }) => `${rpcUrl}/?api-key=the-provider-key`),
      'http://127.0.0.1:1',
    ].join(),
    WS_URL: 'ws://127.0.0.1:1',
    GRPC_URL: streams.map(({ grpcUrl }) => grpcUrl).join(),
    GRPC_X_TOKEN: 'wrong-token',
    EARLY_URL: (await startEarlyNode('entries')).url,
  });
  expect(report).toMatchObject({
    code: 0,
    'RPC_URL 1': { status: 'ok' },
    'RPC_URL 2': { authorised: false, ...saying('fail', 'api key', 'RPC_URL 2 or RPC_HEADERS') },
    'RPC_URL 3': { history: false, ...saying('warn', 'no block', 'RPC_URL 3') },
    'RPC_URL 4': { rateLimited: true, ...saying('warn', '429', 'RPC_URL 4') },
    'RPC_URL 5': { feeRulesMatch: false, ...saying('fail', 's old', 'RPC_URL 5') },
    'RPC_URL 6': { reachable: false, ...saying('fail', 'cannot be reached', 'RPC_URL 6') },
    WS_URL: saying('warn', 'ECONNREFUSED', 'WS_URL'),
    'GRPC_URL 1': { authorised: false, ...saying('fail', 'token', 'GRPC_X_TOKEN') },
    'GRPC_URL 2': { status: 'ok', mode: 'blocks', replay: false },
    'GRPC_URL 3': saying('fail', 'another cluster', 'GRPC_URL 3'),
    EARLY_URL: saying('fail', 'does not support deshred', 'EARLY_KIND'),
  });
  expect(report.stdout).not.toMatch(/the-provider-key|wrong-token|127\.0\.0\.1/);
});

it('hides a long token that a refusal repeats', async () => {
  const token = 'long-secret-'.repeat(40);
  const server = createHttp2Server().on('stream', (stream) =>
    stream
      .on('error', () => {})
      .respond(
        { 'content-type': 'application/grpc', 'grpc-status': '16', 'grpc-message': `unknown: ${token}` },
        { endStream: true },
      ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  const report = await examine({ GRPC_URL: url, GRPC_X_TOKEN: token, EARLY_URL: url, EARLY_X_TOKEN: token });
  expect(report).toMatchObject({ GRPC_URL: { authorised: false }, EARLY_URL: { authorised: false } });
  expect(report.stdout).not.toContain('long-secret');
});

it('warns of an early feed that trails RPC_URL', async () => {
  const [node, early] = [await runningNode(), await startEarlyNode('deshred')];
  node.ledger.on('block', ({ slot }) => early.publish(slot - 150, [tx(1)]));
  expect(await examine({ RPC_URL: node.rpcUrl, EARLY_URL: early.url })).toMatchObject({
    code: 0,
    EARLY_URL: saying('warn', 'trails', 'EARLY_URL'),
  });
});

it('exits 1 when serve would refuse to start', async () => {
  const [node, stranger] = [await runningNode(), await runningNode()];
  stranger.methods.getGenesisHash = () => addressFor('another genesis');
  const stateDir = temporaryFolder({ 'feegauge-state.json': '{"version":9}' });
  const reports = await Promise.all(
    [{ RPC_URL: `${node.rpcUrl},${stranger.rpcUrl}` }, { RPC_URL: node.rpcUrl, STATE_DIR: stateDir }].map(
      (each) => examine(each),
    ),
  );
  expect(reports).toMatchObject([
    { code: 1, 'RPC_URL 2': saying('fail', 'another cluster', 'RPC_URL') },
    { code: 1, STATE_DIR: saying('fail', 'version 9', 'upgrade') },
  ]);
});

it('ends, with exit 1, though every source hangs', async () => {
  const mute = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  await once(mute, 'listening');
  onTestFinished(() => void mute.close());
  const at = `127.0.0.1:${mute.address().port}`;
  const report = await examine(
    { RPC_URL: `http://${at}`, WS_URL: `ws://${at}`, GRPC_URL: at, EARLY_URL: at, NATS_URL: `nats://${at}` },
    '--against',
    `http://${at}`,
  );
  const failed = { status: 'fail' };
  expect(report).toMatchObject({
    code: 1,
    RPC_URL: failed,
    GRPC_URL: failed,
    EARLY_URL: failed,
    NATS_URL: failed,
  });
});

it("sets our levels beside a provider's", async () => {
  const [node, provider] = [await TestNode.start(), await TestNode.start()];
  node.store(block(START, [tx(100), tx(200), tx(300)]));
  const priorityFeeLevels = { min: 100, low: 117, medium: 160, high: 250, veryHigh: 290, unsafeMax: 300 };
  provider.methods.getPriorityFeeEstimate = () => ({ priorityFeeLevels });
  const flags = ['--against', `${provider.rpcUrl}/?api-key=the-provider-key`];
  const { stdout } = await runCli(['doctor', ...flags], { RPC_URL: node.rpcUrl, WS_URL: node.wsUrl });
  expect(stdout).toMatch(/^low +117 +117 +0\nmedium +200 +160 +\+40 \(\+25\.0%\)$/m);
  expect(provider.calls[0].params[0].options).toEqual({
    includeAllPriorityFeeLevels: true,
    lookbackSlots: 1,
  });
  provider.methods.getPriorityFeeEstimate = () => failWith(-32601, 'not with the-provider-key');
  const { code, against } = await examine({ RPC_URL: node.rpcUrl }, ...flags);
  expect([code, against]).toEqual([0, { problem: expect.stringContaining('not with [hidden]') }]);
});

describeWithBroker('with a broker', () => {
  it("passes a replica only once an ingester's blocks are there", async () => {
    const broker = await startBroker();
    const environment = { ROLE: 'serve', NATS_URL: broker.url };
    expect(await examine(environment)).toMatchObject({
      code: 1,
      NATS_URL: saying('fail', 'no recent block', 'ROLE=ingest'),
    });
    const [{ node }, { info }] = [await startIngester(broker.url), await inspect(broker)];
    node.publish(...chain(1));
    await expect.poll(async () => (await info()).state.messages).toBe(1);
    expect(await examine(environment)).toMatchObject({
      code: 0,
      NATS_URL: { status: 'ok', genesisHash: node.methods.getGenesisHash() },
    });
  });
});
