import { expect, it } from 'vitest';
import { addressFor } from '../src/demo/seeded-random.js';
import { freePort } from './support/free-port.js';
import { balancesOf, costOf, owedBy, payoutsFolder } from './support/payouts.js';
import { spawnCli, temporaryFolder } from './support/test-server.js';
import { newWallet } from './validator/validator.js';

const FUNDS = 1e9;

async function startDemo() {
  const demo = spawnCli(['demo'], { TMPDIR: temporaryFolder() });
  const server = await demo.listening();
  await expect.poll(demo.output).toContain('GRPC_URL=');
  const balanceOf = async (address) => (await server.result('getBalance', [address])).value;
  const wallet = newWallet();
  await server.result('requestAirdrop', [wallet.address, FUNDS]);
  await expect.poll(() => balanceOf(wallet.address)).toBe(FUNDS);
  return { server, balanceOf, wallet, folder: payoutsFolder(server.url, wallet) };
}

async function expectExit(run, code: number) {
  expect(await run.exited, run.output()).toBe(code);
}

it('pays everyone once on the demo, though it is killed and then run twice at once', async () => {
  const { server, balanceOf, wallet, folder } = await startDemo();
  // Rows come in pairs with one recipient and amount.
  const rows = Array.from({ length: 40 }, (_, index) => {
    const pair = Math.floor(index / 2);
    return { id: String(index + 1), recipient: addressFor(`payee ${pair}`), lamports: 1_000_001 + pair };
  });
  folder.write(rows);
  const idempotencyKeys = rows.map((row) => folder.keyOf(row));
  const statuses = () => server.result('getManagedTransactionStatus', [{ idempotencyKeys }]);
  const killed = folder.start();
  await expect.poll(statuses).toContainEqual(expect.objectContaining({ state: 'broadcast' }));
  await killed.kill();
  expect(await statuses()).toContain(null);

  await Promise.all([expectExit(folder.start(), 0), expectExit(folder.start(), 0)]);
  const ledger = folder.ledger();
  expect(ledger).toMatchObject(rows.map((row) => ({ ...row, state: 'paid' })));
  const owed = owedBy(rows);
  expect(await balancesOf(Object.keys(owed), balanceOf)).toEqual(owed);
  expect(FUNDS - (await balanceOf(wallet.address))).toBe(costOf(ledger));
});

it('tells the truth of edited and unaffordable rows, and pays the same ids afresh in a new batch', async () => {
  const { server, balanceOf, folder } = await startDemo();
  const rows = ['1', '2', '3'].map((id) => ({ id, recipient: addressFor(id), lamports: 1e6 }));
  const stranger = addressFor('stranger');
  folder.write([...rows, { id: '4', recipient: 'nobody', lamports: 1 }]);
  await expectExit(folder.start(), 1);
  expect(
    await server.result('getManagedTransactionStatus', [{ idempotencyKeys: [folder.keyOf(rows[0])] }]),
  ).toEqual([null]);

  folder.write(rows);
  await expectExit(folder.start(), 0);
  const tooMuch = { id: '4', recipient: stranger, lamports: 2 * FUNDS };
  folder.write([rows[0], { ...rows[1], lamports: 5e6 }, { ...rows[2], recipient: stranger }, tooMuch]);
  await expectExit(folder.start(), 1);
  expect(folder.ledger()).toMatchObject([
    { ...rows[0], state: 'paid' },
    { ...rows[1], state: 'differs' },
    { ...rows[2], state: 'differs' },
    { ...tooMuch, state: 'unpaid', signature: '' },
  ]);

  // This one has no wallet, so it takes an airdrop.
  const nextMonth = payoutsFolder(server.url);
  nextMonth.write([rows[0]]);
  await expectExit(nextMonth.start('bonus'), 0);
  const addresses = [...rows.map(({ recipient }) => recipient), stranger];
  expect(Object.values(await balancesOf(addresses, balanceOf))).toEqual([2e6, 1e6, 1e6, 0]);
});

it('does not call a row unpaid when it cannot reach the server, since an earlier run may have paid it', async () => {
  const folder = payoutsFolder(`http://127.0.0.1:${await freePort()}`, newWallet());
  folder.write([{ id: 'a', recipient: addressFor('a'), lamports: 1e6 }]);
  await expectExit(folder.start('wages', '--patience', '1'), 1);
  expect(folder.ledger()).toMatchObject([{ id: 'a', state: 'unknown' }]);
});
