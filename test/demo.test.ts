import { execSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { keyOf } from '../src/chain/account-key.js';
import { Auction } from '../src/demo/auction.js';
import { HOT_ACCOUNT } from '../src/demo/traffic.js';
import { Market } from '../src/market/market.js';
import { feesOf } from './support/blocks.js';
import { spawnCli } from './support/test-server.js';

it('serves simulated estimates, says so, and prints a curl line that works', async () => {
  const demo = spawnCli(['demo'], { RPC_URL: 'not even a URL' });
  const server = await demo.listening();
  await expect.poll(demo.output).toContain('curl ');
  expect(await server.ready()).toMatchObject({ status: 'ready', blocks: 150, simulated: true });
  await expect
    .poll(async () => (await server.ready()).sources)
    .toContainEqual({ name: 'GRPC_URL', state: 'live', detail: 'blocks' });
  expect(JSON.parse(demo.output().split('\n')[0]).simulated).toBe(true);
  const reply = JSON.parse(execSync(/curl .*/.exec(demo.output())[0], { stdio: 'pipe' }).toString());
  expect(reply.result.priorityFeeLevels.high).toBeGreaterThan(0);
  expect(await server.metric('fee_mismatches_total')).toBe(0);
  demo.child.kill('SIGINT');
  expect(await demo.exited).toBe(0);
});

it('runs the same auction for the same seed only', () => {
  const firstBlock = (seed) =>
    new Auction(seed)
      .nextSlot(0)
      .transactions.map(({ wire }) => wire.toString('hex'))
      .join();
  expect(firstBlock(1)).toBe(firstBlock(1));
  expect(firstBlock(1)).not.toBe(firstBlock(2));
});

it('has room for all when calm, and losers in a spike and on the hot account', () => {
  const auction = new Auction(1);
  const market = new Market(20);
  const seen = { tips: 0, failures: 0, skips: 0 };
  const peaks = {};
  for (let slotsIn = 0, spell; !peaks['hot account']; slotsIn++) {
    const block = auction.nextSlot(0);
    if (auction.traffic.spell !== spell) [spell, slotsIn] = [auction.traffic.spell, 0];
    seen.skips += Number(!block);
    seen.failures += Number(block?.transactions.some((t) => t.failed) ?? 0);
    seen.tips += Number(block?.transactions.some((t) => t.gains.size) ?? 0);
    if (slotsIn === 40) auction.lostBids = 0;
    if (block && slotsIn > 40 && slotsIn <= 60) market.add(feesOf(block));
    if (slotsIn !== 60) continue;
    const isFull = (account?) => market.blockFill(account).median_capacity_used_pct > 90;
    peaks[spell] = { block: isFull(), account: isFull(keyOf(HOT_ACCOUNT)), losers: auction.lostBids > 0 };
  }
  expect(peaks).toEqual({
    calm: { block: false, account: false, losers: false },
    spike: { block: true, account: false, losers: true },
    'hot account': { block: false, account: true, losers: true },
  });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
});
