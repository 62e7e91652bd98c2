// Each command ends by saying what it found, and what to do next.
import { expect, it } from 'vitest';
import { block, chain, START } from '../support/blocks.js';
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

it('doctor and serve both believe late blocks that two sources agree on', async () => {
  const node = await TestNode.start();
  node.mine = () =>
    node.publish({ ...block(node.ledger.tipSlot + 1), unixSeconds: Math.floor(Date.now() / 1000) - 1800 });
  node.keepMining(200);
  const environment = { RPC_URL: node.rpcUrl, GRPC_URL: node.grpcUrl };
  const server = await spawnCli(['serve'], environment).listening();
  await expect
    .poll(async () => (await server.call('getPriorityFeeEstimate')).result?.warnings)
    .toEqual([expect.stringMatching(/sources agree .* CLOCK_TOLERANCE_SECONDS/)]);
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
