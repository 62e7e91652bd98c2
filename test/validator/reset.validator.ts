import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { withSending } from '../support/restartable.js';
import { temporaryFolder } from '../support/test-server.js';
import { asSent, messageFor, payment, serverOn, useValidator } from './support.js';
import { startValidator } from './validator.js';

const chain = useValidator();

it('follows a reset within 10 s, and abandons the old sends', async () => {
  const server = withSending(await serverOn(chain, { stateDir: temporaryFolder() }));
  async function pay() {
    const sent = asSent(
      await kit.signTransactionMessageWithSigners(await messageFor(chain, [payment(chain)])),
    );
    await server.manage(sent);
    await server.becomes(sent, 'confirmed');
    return sent;
  }
  const old = await pay();
  await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(50);
  await chain.stop();
  Object.assign(chain, await startValidator({ port: chain.port }));
  chain.payer = await kit.createKeyPairSignerFromBytes(chain.mint.bytes);
  await expect
    .poll(server.ready, { timeout: 10_000 })
    .toMatchObject({ status: 'ready', slot: expect.toSatisfy((slot) => slot < 50) });
  expect((await server.estimate()).priorityFeeEstimate).toBe(0);
  await server.becomes(old, 'abandoned');
  await pay();
});
