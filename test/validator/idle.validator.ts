import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { withSending } from '../support/restartable.js';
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

it('idles, wakes and lands a transaction, whether a prepare or the send itself wakes it', async () => {
  const server = withSending(await serverOn(chain, { idleAfterSeconds: 3 }));
  const tipSlot = () => chain.call('getSlot', CONFIRMED);
  const callCounts = async () => (await server.metrics()).match(/^feegauge_upstream_calls_total.*/gm);
  const callCount = async () =>
    (await callCounts()).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);

  /** For longer than a wake fetches. Gives the tip at its end. */
  async function idle() {
    await expect.poll(server.ready).toMatchObject({ status: 'ready', idle: true, blocks: 0 });
    const firstSlot = await tipSlot();
    const [startedMs, callsBefore] = [performance.now(), await callCount()];
    await until(async () => (await tipSlot()) > firstSlot + 30);
    const minutes = Math.ceil((performance.now() - startedMs) / 60_000);
    expect((await callCount()) - callsBefore).toBeLessThanOrEqual(2 * minutes);
    expect(await server.ready()).toMatchObject({ status: 'ready', idle: true });
    return tipSlot();
  }
  async function expectToLand(sent, wakingSlot) {
    expect(await server.manage(sent)).toMatchObject({ result: sent.signature });
    const { slot, meta } = await recordOf(chain, sent.signature);
    expect(meta.err).toBeNull();
    await expect
      .poll(() => server.statuses([sent]))
      .toMatchObject([{ state: 'confirmed', landedSlot: slot }]);
    expect((await server.statuses([sent]))[0].sentSlot).toBeGreaterThan(wakingSlot - 24);
  }

  const firstWakingSlot = await idle();
  const draft = kit.compileTransaction(await messageFor(chain, [payment(chain)]));
  const prepared = await server.result('prepareTransaction', [
    { transaction: kit.getBase64EncodedWireTransaction(draft), options: { priorityLevel: 'High' } },
  ]);
  expect(prepared.warnings).toContainEqual(expect.stringContaining('the server was idle'));
  const unsigned = kit.getTransactionDecoder().decode(Buffer.from(prepared.transaction, 'base64'));
  await expectToLand(asSent(await kit.signTransaction([chain.payer.keyPair], unsigned)), firstWakingSlot);

  const secondWakingSlot = await idle();
  const signed = await kit.signTransactionMessageWithSigners(await messageFor(chain, [payment(chain)]));
  await expectToLand(asSent(signed), secondWakingSlot);

  await expect.poll(server.ready).toMatchObject({ idle: true });
  expect(server.log()).not.toMatch(/not ready|refused|following|one of them/);
});
