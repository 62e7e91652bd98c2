import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { spawnProgram, temporaryFolder } from './test-server.js';

const today = () => new Date().toISOString().slice(0, 10);
const lamportsIn = (sol: string) => Number(sol.replace('.', ''));

/** A folder in which the payouts example runs. A row is `{id, recipient, lamports}`. */
export function payoutsFolder(url: string, wallet?: { bytes: Buffer }) {
  const cwd = temporaryFolder(wallet && { 'id.json': JSON.stringify([...wallet.bytes]) });
  const date = today();
  return {
    write(rows) {
      const lines = rows.map(({ id, recipient, lamports }) => [id, recipient, (lamports / 1e9).toFixed(9)]);
      writeFileSync(join(cwd, 'rows.csv'), ['id,recipient,amount', ...lines].join('\n'));
    },
    start(name = 'wages', ...flags: string[]) {
      const args = ['rows.csv', '--batch', `${date}-${name}`, ...(wallet ? ['--wallet', 'id.json'] : [])];
      return spawnProgram(process.execPath, [resolve('examples/payouts.js'), ...args, ...flags], {
        cwd,
        env: { FEEGAUGE_URL: url },
      });
    },
    keyOf: ({ id }, name = 'wages') => `${date}-${name}:${id}`,
    ledger(name = 'wages') {
      const lines = readFileSync(join(cwd, `${date}-${name}.ledger.csv`), 'utf8')
        .trim()
        .split('\n');
      return lines.slice(1).map((line) => {
        const [id, recipient, amount, state, signature, slot, fee, tip] = line.split(',');
        const charged = { feeLamports: lamportsIn(fee), tipLamports: lamportsIn(tip) };
        return {
          id,
          recipient,
          lamports: lamportsIn(amount),
          state,
          signature,
          slot: Number(slot),
          ...charged,
        };
      });
    },
  };
}

export const costOf = (ledger) =>
  ledger.reduce((sum, entry) => sum + entry.lamports + entry.feeLamports + entry.tipLamports, 0);

/** What each recipient should hold once the rows are paid. */
export function owedBy(rows) {
  const owed = {};
  for (const { recipient, lamports } of rows) owed[recipient] = (owed[recipient] ?? 0) + lamports;
  return owed;
}

export async function balancesOf(addresses: string[], balanceOf) {
  const balances = {};
  for (const address of addresses) balances[address] = await balanceOf(address);
  return balances;
}
