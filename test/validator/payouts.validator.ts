import { expect, it } from 'vitest';
import { freePort } from '../support/free-port.js';
import { balancesOf, costOf, owedBy, payoutsFolder } from '../support/payouts.js';
import { spawnCli, temporaryFolder } from '../support/test-server.js';
import { CONFIRMED, land, payment, until, useValidator } from './support.js';
import { newWallet } from './validator.js';

const FUNDS = 10e9;
const RECIPIENTS = 300;
const VICTIMS = [
  ['example'],
  ['server'],
  ['example'],
  ['server'],
  ['example', 'server'],
  ['server'],
  ['example'],
];
const ROWS_BETWEEN_KILLS = 30;

// By default the validator soon prunes the transactions against which the ledger is checked.
const chain = useValidator({ flags: ['--limit-ledger-size', 50_000_000] });
const balanceOf = async (address) => (await chain.call('getBalance', address, CONFIRMED)).value;

it(
  'pays 300 recipients once each, while the example and feegauge are killed',
  { timeout: 900_000 },
  async () => {
    const wallet = newWallet();
    await land(chain, [payment(chain, wallet.address, FUNDS)]);
    const rows = Array.from({ length: RECIPIENTS }, (_, index) => ({
      id: String(index + 1),
      recipient: newWallet().address,
      lamports: 1_000_000 + index,
    }));
    // Two more rows are twins of their neighbours.
    for (const index of [200, 0]) rows.splice(index, 0, { ...rows[index], id: `twin-${index}` });

    const PORT = String(await freePort());
    const environment = { RPC_URL: chain.url, STATE_DIR: temporaryFolder(), PORT };
    const folder = payoutsFolder(`http://127.0.0.1:${PORT}`, wallet);
    folder.write(rows);
    const start = { server: () => spawnCli(['serve'], environment), example: () => folder.start() };
    const running = { server: start.server(), example: start.example() };

    for (const [index, victims] of VICTIMS.entries()) {
      const server = await running.server.listening();
      // Each kill waits for a payment that is on its way, further down the file than the last.
      const later = rows.slice((index + 1) * ROWS_BETWEEN_KILLS).slice(0, 256);
      const idempotencyKeys = later.map((row) => folder.keyOf(row));
      const states = async () => {
        const { result = [] } = await server.call('getManagedTransactionStatus', [{ idempotencyKeys }]);
        return result.map((status) => status?.state);
      };
      await expect.poll(states, { interval: 50 }).toContain('broadcast');
      await Promise.all(victims.map((name) => running[name].kill()));
      for (const name of victims)
        expect(running[name].child.signalCode, running[name].output()).toBe('SIGKILL');
      const ends = [await balanceOf(rows[0].recipient), await balanceOf(rows.at(-1).recipient)];
      expect(ends.map(Boolean), 'the kill fell in mid-run').toEqual([true, false]);
      for (const name of victims) running[name] = start[name]();
    }
    expect(await running.example.exited, running.example.output()).toBe(0);
    const ledger = folder.ledger();
    expect(ledger).toMatchObject(rows.map((row) => ({ ...row, state: 'paid' })));

    const again = folder.start();
    expect(await again.exited, again.output()).toBe(0);
    expect(folder.ledger()).toEqual(ledger);

    // A stray copy could land until the last blockhash that was used has died.
    const { lastValidBlockHeight } = (await chain.call('getLatestBlockhash', CONFIRMED)).value;
    await until(async () => (await chain.call('getBlockHeight', CONFIRMED)) > lastValidBlockHeight + 1);
    const owed = owedBy(rows);
    expect(Object.keys(owed)).toHaveLength(RECIPIENTS);
    expect(await balancesOf(Object.keys(owed), balanceOf)).toEqual(owed);
    expect(FUNDS - (await balanceOf(wallet.address))).toBe(costOf(ledger));
  },
);
