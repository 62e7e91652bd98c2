// KILLS=50 runs more kills than the suite has time for.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { encodeBase58 } from '../../src/chain/base58.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { nodeWithMarket, withSending } from '../support/restartable.js';
import { spawnCli, temporaryFolder } from '../support/test-server.js';

const KILLS = Number(process.env.KILLS ?? 8);
const SENDERS = 3;

it(`loses and misreports no acknowledged send through ${KILLS} kills`, { timeout: 900_000 }, async () => {
  const random = new SeededRandom('kills');
  const { node, signed } = await nodeWithMarket();
  node.ledger.mostBlocks = Infinity;
  const environment = {
    RPC_URL: node.rpcUrl,
    STATE_DIR: temporaryFolder(),
    RESEND_INTERVAL_MS: '100',
    MAX_LOOKBACK_SLOTS: '10',
  };
  const [acknowledged, landedSlots, finalStates] = [[], new Map(), new Map()];
  const signatureOf = ({ wire }) => encodeBase58(wire.subarray(1, 65));
  /** The leader takes a share of what waits, and drops the rest, so that only a resend can land it. */
  function mine(share) {
    const mayLand = (each) =>
      !landedSlots.has(signatureOf(each)) && each.lastValidBlockHeight > node.ledger.blockHeight;
    const waiting = new Map([...node.mempool].map((each) => [signatureOf(each), each]));
    const { slot, transactions } = node.mine(
      [...waiting.values()].filter((each) => mayLand(each) && random.chance(share)),
    );
    for (const each of transactions) landedSlots.set(signatureOf(each), slot);
  }
  /** Gives how many are still out. */
  async function check(server) {
    let outCount = 0;
    for (let at = 0; at < acknowledged.length; at += 256) {
      const some = acknowledged.slice(at, at + 256);
      (await server.statuses(some)).forEach((status, i) => {
        const { signature } = some[i];
        expect(status, 'an acknowledged send was lost').not.toBeNull();
        if (status.state === 'broadcast' && !finalStates.has(signature)) return outCount++;
        const landedSlot = landedSlots.get(signature) ?? null;
        expect(status).toMatchObject({ state: landedSlot ? 'confirmed' : 'expired', landedSlot });
        finalStates.set(signature, status.state);
      });
    }
    return outCount;
  }
  async function start() {
    const program = spawnCli(['serve'], environment);
    return { program, server: withSending(await program.listening()) };
  }

  for (let kill = 0; kill < KILLS; kill++) {
    const { program, server } = await start();
    await check(server);
    let isAlive = true;
    const sendUntilKilled = async () => {
      for (let count = 0; isAlive && count < 20; count++, await sleep(10)) {
        const [transaction, lastValidBlockHeight] = [signed(), node.ledger.blockHeight + 150];
        if ((await server.manage(transaction).catch(() => ({}))).result)
          acknowledged.push({ ...transaction, lastValidBlockHeight });
      }
    };
    const earlierCount = acknowledged.length;
    const senders = Array.from({ length: SENDERS }, sendUntilKilled);
    // On a busy machine, the kill could otherwise come before there is anything to lose.
    await expect.poll(() => acknowledged.length).toBeGreaterThan(earlierCount + SENDERS);
    for (let steps = random.between(0, 5); steps > 0; steps--) await sleep(60).then(() => mine(0.3));
    await sleep(random.between(0, 60));
    await program.kill();
    isAlive = false;
    await Promise.all(senders);
    mine(0.3);
    if (kill % 3 === 1 && kill < KILLS - 2)
      for (let blocks = random.pick([200, 400]); blocks > 0; blocks--) mine(0);
    if (kill % 10 === 4) await sleep(random.between(0, 900)).then(spawnCli(['serve'], environment).kill);
  }

  const { server } = await start();
  const stillValid = acknowledged.filter(
    ({ signature, lastValidBlockHeight }) =>
      !landedSlots.has(signature) && lastValidBlockHeight > node.ledger.blockHeight + 20,
  );
  await expect
    .poll(
      () => (
        node.mempool.size > 0 && mine(1),
        stillValid.every(({ signature }) => landedSlots.has(signature))
      ),
      { interval: 500 },
    )
    .toBe(true);
  for (let blocks = 0; blocks < 170; blocks++) mine(0);
  await expect.poll(() => check(server), { interval: 500 }).toBe(0);
  const tally = (state) => [...finalStates.values()].filter((each) => each === state).length;
  expect(Math.min(stillValid.length, tally('confirmed'), tally('expired'))).toBeGreaterThan(0);
  if (process.env.KILLS)
    console.log({
      acknowledged: acknowledged.length,
      confirmed: tally('confirmed'),
      expired: tally('expired'),
    });
});
