// Each command ends by saying what it found, and what to do next.
import { expect, it } from 'vitest';
import { block, chain, START } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { freePort } from '../support/free-port.js';
import { TestNode } from '../support/test-node.js';
import { runCli, spawnCli, temporaryFolder } from '../support/test-server.js';

async function nodeNeedingToken() {
  const node = await TestNode.start({ token: 'right' });
  node.store(...chain(160));
  return { node, environment: { RPC_URL: node.rpcUrl, WS_URL: node.wsUrl, GRPC_URL: node.grpcUrl } };
}

it('doctor says that serve will poll, what that costs, and why in plain words', async () => {
  const { environment } = await nodeNeedingToken();
  const GRPC_URL = `${environment.GRPC_URL},127.0.0.1:${await freePort()}`;
  const { code, stdout } = await runCli(['doctor'], { ...environment, GRPC_URL, SAMPLE_EVERY_SLOTS: '2' });
  expect(stdout).toMatch(/it needs a token, and none is set .* Fix: set GRPC_X_TOKEN/);
  expect(stdout).toContain('(it cannot be reached: ECONNREFUSED)');
  expect(stdout).toMatch(
    /so it will poll RPC_URL.\nRunning all day, that is about 13,000,000 calls and .* billed by the byte.*\nNext: fix GRPC_URL/,
  );
  expect([code, /Resolution|was refused/.test(stdout)]).toEqual([0, false]);
});

async function lateSources(lateSeconds: number, grpcHost?: string) {
  const node = await TestNode.start({ grpcHost });
  node.mine = () =>
    node.publish({
      ...block(node.ledger.tipSlot + 1),
      unixSeconds: Math.floor(Date.now() / 1000) - lateSeconds,
    });
  node.keepMining(200);
  return { RPC_URL: node.rpcUrl, GRPC_URL: node.grpcUrl };
}

it('doctor and serve both refuse late blocks when one provider is behind both URLs', async () => {
  const environment = await lateSources(180);
  const server = await spawnCli(['serve'], environment).listening();
  await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(0);
  const { slot } = await server.ready();
  const doctor = runCli(['doctor'], environment);
  // Twice as long as agreement takes.
  await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(slot + 25);
  expect((await server.call('getTipEstimate')).error.message).toMatch(/stale.* dated 18\d s back/);
  expect(await server.metric('ready')).toBe(0);
  expect((await doctor).stdout).not.toContain('another source agrees');
});

it('doctor and serve both believe late blocks that two providers agree on, and metrics show their age', async () => {
  const environment = await lateSources(1800, '127.0.0.2');
  const server = await spawnCli(['serve'], environment).listening();
  await expect
    .poll(async () => (await server.call('getPriorityFeeEstimate')).result?.warnings)
    .toEqual([FEW_SAMPLES, expect.stringMatching(/sources agree .* CLOCK_TOLERANCE_SECONDS/)]);
  expect(await server.metric('newest_block_age_seconds')).toBeGreaterThan(1700);
  expect(await runCli(['doctor'], environment)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('another source agrees'),
  });
});

it('record polls when the stream is refused, however slow RPC_URL is to answer', async () => {
  const { node, environment } = await nodeNeedingToken();
  node.intercept = () => new Promise((resolve) => setTimeout(resolve, 600));
  expect(await runCli(['record', 'now.fgr', '--blocks', '3'], environment)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Recorded 3 blocks.*\nNext: feegauge backtest now.fgr --html now.html\n$/),
  });
});

it('record ends when its source dies, and backtest calls what it kept too short', async () => {
  const [node, cwd] = [await TestNode.start(), temporaryFolder()];
  node.store(...chain(20));
  const recording = spawnCli(
    ['record', 'now.fgr'],
    { RPC_URL: node.rpcUrl, REFUSE_AFTER_SECONDS: '4' },
    { cwd },
  );
  await expect.poll(() => node.callsTo('getBlock').some(({ params }) => params[0] < START)).toBe(true);
  node.mine();
  await expect.poll(() => node.callsTo('getBlock').some(({ params }) => params[0] === START + 20)).toBe(true);
  node.close();
  expect([await recording.exited, recording.output()]).toEqual([
    1,
    expect.stringMatching(/Recorded 2[01] blocks.*no more blocks are coming/s),
  ]);
  const { stdout } = await runCli(['backtest', 'now.fgr', '--html', 'now.html'], {}, { cwd });
  expect(stdout).toMatch(
    /The chart is in now.html.\n.*same replay.*\nVerdict: Much of .* too short.\nNext: /,
  );
});

it('record names a place to write when it cannot write here', async () => {
  const { stderr } = await runCli(['record', 'none/now.fgr'], {
    RPC_URL: 'http://127.0.0.1:1',
    STATE_DIR: '/app/state',
  });
  expect(stderr).toContain('there is no such file or folder; give another path, such as /app/state/now.fgr');
});

it.each([
  ['demo', '--seed'],
  ['doctor', '--against'],
  ['record', '--blocks'],
  ['backtest', '--payer'],
])('%s has a short help of its own', async (command, flag) => {
  const { stdout } = await runCli([command, '--help']);
  expect(stdout).toMatch(new RegExp(`^Usage: feegauge ${command}.*${flag}`, 's'));
  expect([stdout.split('\n').length < 20, (await runCli(['help', command])).stdout]).toEqual([true, stdout]);
});
