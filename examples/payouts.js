// Pays every row of a CSV file once, and writes a ledger. Kill it at any moment and run it again:
// it keeps no journal, because feegauge remembers each row's idempotency key. See docs/guide.md.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { getTransferSolInstruction } from '@solana-program/system';
import * as kit from '@solana/kit';
import { createFeegaugeApi, sendSmartTransaction } from 'feegauge/client';
import { checkBatch } from './payouts-batch.js';
import { readPayouts, writeLedger } from './payouts-csv.js';

const USAGE = 'Run: node payouts.js FILE.csv --batch YYYY-MM-DD-name [--wallet id.json] [--patience SECONDS]';
const MAX_PRICE = 2_000_000;
const ROWS_AT_ONCE = 16;
/** Errors for which asking again will not help, such as too little money. */
const REFUSAL_CODES = [-32002, -32003, -32601, -32602];

const url = process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141';
const rpc = kit.createRpc({ api: createFeegaugeApi(), transport: kit.createDefaultRpcTransport({ url }) });
const solana = kit.createSolanaRpc(url);
const inTime = () => ({ abortSignal: AbortSignal.timeout(30_000) });

function readCommandLine() {
  const text = { type: 'string' };
  const options = { batch: text, wallet: text, patience: { ...text, default: '120' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const patienceMs = 1000 * Number(values.patience);
  if (positionals.length !== 1 || !values.batch || !(patienceMs >= 0)) throw new Error(USAGE);
  checkBatch(values.batch);
  return { rows: readPayouts(positionals[0]), batch: values.batch, wallet: values.wallet, patienceMs };
}

async function readWallet(path) {
  const text = readFileSync(path, 'utf8');
  try {
    return await kit.createKeyPairSignerFromBytes(Uint8Array.from(JSON.parse(text)));
  } catch {
    // The parser's own message would quote the secret.
    throw new Error(`${path} is not a wallet file as solana-keygen writes it`);
  }
}

/** For the demo or a test validator. */
async function throwawayWallet(rows) {
  const payer = await kit.generateKeyPairSigner();
  const lamports = rows.reduce((sum, row) => sum + row.lamports, 10n ** 9n);
  const rpcSubscriptions = kit.createSolanaRpcSubscriptions(url.replace('http', 'ws'));
  const airdrop = kit.airdropFactory({ rpc: solana, rpcSubscriptions });
  try {
    await airdrop({ recipientAddress: payer.address, lamports, commitment: 'confirmed', ...inTime() });
  } catch (error) {
    throw new Error(`no --wallet was given, and an airdrop failed: ${error.message}`);
  }
  return payer;
}

/** Gives a function that tries a step again, until its steps have done nothing but fail for `patienceMs`. */
function retrier(patienceMs) {
  let giveUpAtMs;
  return async (step) => {
    for (;;) {
      try {
        const result = await step();
        giveUpAtMs = undefined;
        return result;
      } catch (error) {
        const isRefused = !error.mayLand && REFUSAL_CODES.includes(error.code);
        if (isRefused || error.outcome === 'failed') throw error;
        if (giveUpAtMs === undefined) console.error(`Trying again after: ${error.message}`);
        giveUpAtMs ??= Date.now() + patienceMs;
        if (Date.now() >= giveUpAtMs) throw error;
        await sleep(1000);
      }
    }
  };
}

function messageFor(payer, { recipient, lamports }, key) {
  const transfer = getTransferSolInstruction({ source: payer, destination: recipient, amount: lamports });
  // Two rows with one recipient and amount could become one transaction. An unused account, made from the key, keeps them apart.
  const address = kit.getAddressDecoder().decode(createHash('sha256').update(key).digest());
  const accounts = [...transfer.accounts, { address, role: kit.AccountRole.READONLY }];
  return kit.pipe(
    kit.createTransactionMessage({ version: 0 }),
    (message) => kit.setTransactionMessageFeePayerSigner(payer, message),
    (message) => kit.appendTransactionMessageInstruction({ ...transfer, accounts }, message),
  );
}

/** What a transaction really paid. An earlier run may have sent it, before the row was edited. */
async function transferOf(signature) {
  const config = { encoding: 'jsonParsed', commitment: 'confirmed', maxSupportedTransactionVersion: 0 };
  const record = await solana.getTransaction(signature, config).send(inTime());
  if (!record) throw new Error(`the node has no record of ${signature}`);
  const { info } = record.transaction.message.instructions.find((each) => each.program === 'system').parsed;
  return { recipient: info.destination, lamports: BigInt(info.lamports) };
}

/** A row's line in the ledger rests on its key's status and on the chain, and not on what this run did. */
async function entryFor(row, key, retry) {
  let entry = { ...row, state: 'unknown' };
  try {
    const [status] = await retry.status(() =>
      rpc.getManagedTransactionStatus({ idempotencyKeys: [key] }).send(inTime()),
    );
    if (!status) return { ...row, state: 'unpaid' };
    const { state, signature, landedSlot, feeLamports, tipLamports } = status;
    entry = { ...entry, signature, slot: landedSlot, feeLamports, tipLamports };
    if (state === 'expired') return { ...entry, state: 'unpaid' };
    if (state === 'failed') return { ...entry, state };
    if (state !== 'confirmed') return entry;
    const paid = await retry.record(() => transferOf(signature));
    const isAsListed = paid.recipient === row.recipient && paid.lamports === row.lamports;
    return { ...entry, ...paid, state: isAsListed ? 'paid' : 'differs' };
  } catch (error) {
    console.error(`${row.id}: ${error.message}`);
    return entry;
  }
}

async function main() {
  const { rows, batch, wallet, patienceMs } = readCommandLine();
  const payer = wallet === undefined ? await throwawayWallet(rows) : await readWallet(wallet);
  const retry = { send: retrier(patienceMs), status: retrier(patienceMs), record: retrier(patienceMs) };
  const entries = [];
  const waiting = rows.entries();
  async function payRows() {
    for (const [index, row] of waiting) {
      checkBatch(batch);
      const idempotencyKey = `${batch}:${row.id}`;
      const message = messageFor(payer, row, idempotencyKey);
      // With a key, calling again is always safe: it follows the attempt that stands.
      const send = () => sendSmartTransaction(rpc, message, { idempotencyKey, maxPrice: MAX_PRICE });
      await retry.send(send).catch((error) => console.error(`${row.id}: ${error.message}`));
      entries[index] = await entryFor(row, idempotencyKey, retry);
      console.log(`${row.id}: ${entries[index].state}`);
    }
  }
  await Promise.all(Array.from({ length: ROWS_AT_ONCE }, payRows));

  const ledger = `${batch}.ledger.csv`;
  writeLedger(ledger, entries);
  const paidCount = entries.filter(({ state }) => state === 'paid').length;
  console.log(`${paidCount} of ${rows.length} rows are paid. The ledger is ${ledger}.`);
  return paidCount === rows.length;
}

try {
  process.exitCode = (await main()) ? 0 : 1;
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
