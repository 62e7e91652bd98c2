import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { setLimit } from '../support/kit-transactions.js';
import { withSending } from '../support/restartable.js';
import { spawnCli, temporaryFolder } from '../support/test-server.js';
import {
  asSent,
  CONFIRMED,
  messageFor,
  payment,
  recordOf,
  serverOn,
  until,
  useValidator,
} from './support.js';

const chain = useValidator();
const sign = async (message) => asSent(await kit.signTransactionMessageWithSigners(message));
const unchecked = (server, { text }) =>
  server.result('sendManagedTransaction', [text, { encoding: 'base64', skipPreflight: true }]);

/** Its payer has no funds, so no leader takes it until it is given some. */
async function unfunded() {
  const payer = await kit.generateKeyPairSigner();
  return { payer, ...(await sign(await messageFor({ ...chain, payer }, [payment({ payer })]))) };
}

it('reports a send that landed, and one that landed and failed', async () => {
  const server = withSending(await serverOn(chain));
  const [sound, starved] = await Promise.all(
    [[], [setLimit(200)]].map(async (more) => sign(await messageFor(chain, [...more, payment(chain)]))),
  );
  expect((await server.manage(starved)).error.code).toBe(-32002);
  await server.manage(sound);
  await unchecked(server, starved);
  const records = [await recordOf(chain, sound.signature), await recordOf(chain, starved.signature)];
  await expect
    .poll(() => server.statuses([sound, starved]))
    .toMatchObject(
      records.map(({ slot, meta }, i) => ({
        state: i ? 'failed' : 'confirmed',
        landedSlot: slot,
        err: meta.err,
      })),
    );
  const stranger = withSending(await serverOn(chain, { maxLookbackSlots: 1 }));
  expect((await stranger.manage(sound)).result).toBe(sound.signature);
  await stranger.becomes(sound, 'confirmed');
});

it('calls a send expired once its blockhash has died, and no sooner', async () => {
  const [server, transaction] = [withSending(await serverOn(chain)), await unfunded()];
  const { lastValidBlockHeight } = (await chain.call('getLatestBlockhash', CONFIRMED)).value;
  await unchecked(server, transaction);
  await server.becomes(transaction, 'expired');
  expect((await chain.call('getBlockHeight', CONFIRMED)) - lastValidBlockHeight).toSatisfy(
    (late) => late >= 0 && late < 20,
  );
});

it(
  'finishes sends after being killed midway: one that can land by then, and one that history must settle',
  { timeout: 600_000 },
  async () => {
    const environment = { RPC_URL: chain.url, STATE_DIR: temporaryFolder(), MAX_LOOKBACK_SLOTS: '5' };
    async function start() {
      const program = spawnCli(['serve'], environment);
      const server = withSending(await program.listening());
      await expect.poll(server.ready).toMatchObject({ status: 'ready' });
      return { ...server, kill: program.kill };
    }
    const [first, funded, never] = [await start(), await unfunded(), await unfunded()];
    for (const each of [funded, never]) await unchecked(first, each);
    const { sentSlot } = (await first.statuses([never]))[0];
    const passSlots = (count) =>
      until(async () => (await chain.call('getSlot', CONFIRMED)) > sentSlot + count);
    await passSlots(5);
    await first.kill();
    const funding = await sign(await messageFor(chain, [payment(chain, funded.payer.address, 1e9)]));
    await chain.call('sendTransaction', funding.text, {
      encoding: 'base64',
      preflightCommitment: 'confirmed',
    });

    const second = await start();
    await second.becomes(funded, 'confirmed');
    await second.kill();
    for (const count of [200, 400]) await passSlots(count);
    await (await start()).becomes(never, 'expired');
  },
);
