// Transactions built by @solana/kit, so that our readers are tested against someone else's writer.
import * as kit from '@solana/kit';
import fc from 'fast-check';
import { COMPUTE_BUDGET_PROGRAM, LOOKUP_TABLE_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { bytesOf, PROGRAM } from './blocks.js';

export const PAYER = addressFor('payer');
export const TABLE = addressFor('table');
const { READONLY, WRITABLE } = kit.AccountRole;

export function instruction(programAddress: string, writes: string[] = [], reads: string[] = [], data = []) {
  const accounts = [
    ...writes.map((address) => ({ address, role: WRITABLE })),
    ...reads.map((address) => ({ address, role: READONLY })),
  ];
  return { programAddress, accounts, data: Uint8Array.from(data) };
}

export const budgetInstruction = (...data: number[]) => instruction(COMPUTE_BUDGET_PROGRAM, [], [], data);
export const setLimit = (units: number) => budgetInstruction(2, ...kit.getU32Encoder().encode(units));
export const setPrice = (price: number | bigint) =>
  budgetInstruction(3, ...kit.getU64Encoder().encode(price));

export function messageOf(
  instructions,
  { version = 'legacy', tables, config, payer = PAYER, blockhash = addressFor('blockhash') } = {},
) {
  return kit.pipe(
    kit.createTransactionMessage({ version }),
    (message) => kit.setTransactionMessageFeePayer(payer, message),
    (message) =>
      kit.setTransactionMessageLifetimeUsingBlockhash({ blockhash, lastValidBlockHeight: 0n }, message),
    (message) => kit.appendTransactionMessageInstructions(instructions, message),
    (message) => (config ? kit.setTransactionMessageConfig(config, message) : message),
    (message) => (tables ? kit.compressTransactionMessageUsingAddressLookupTables(message, tables) : message),
  );
}

/** Unsigned: the signatures are zeros. */
export function wireOf(instructions, options = {}) {
  return Buffer.from(
    kit.getTransactionEncoder().encode(kit.compileTransaction(messageOf(instructions, options))),
  );
}

export const viewOf = (instructions, options = {}) =>
  readWireTransaction(new TransactionView(), wireOf(instructions, options));
export const base58 = (bytes: Uint8Array) => kit.getBase58Decoder().decode(bytes);
export const writing = (...accounts: string[]) => [instruction(PROGRAM, accounts)];

export function tableAccount(addresses: string[]) {
  const header = Buffer.alloc(56);
  header.writeUInt32LE(1);
  header.fill(0xff, 4, 12);
  return { owner: LOOKUP_TABLE_PROGRAM, data: Buffer.concat([header, ...addresses.map(bytesOf)]) };
}

const ACCOUNTS = Array.from({ length: 11 }, (_, i) => addressFor(`account ${i}`));
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });

/** Random transactions of every version, with lookups. `table` is what TABLE holds. */
export const anyTransaction = fc
  .record({
    version: fc.constantFrom('legacy', 0, 1),
    price: optional(fc.bigInt(0n, 10n ** 9n)),
    limit: optional(fc.integer({ min: 0, max: 1_400_000 })),
    table: fc.shuffledSubarray(ACCOUNTS),
    calls: fc.array(
      fc.record({
        programAddress: fc.constantFrom(PROGRAM, '11111111111111111111111111111111'),
        accounts: fc.array(
          fc.record({ address: fc.constantFrom(...ACCOUNTS), role: fc.constantFrom(0, 0, 1, 1, 1, 2, 3) }),
          { maxLength: 8 },
        ),
        data: fc.uint8Array({ maxLength: 200, size: 'max' }),
      }),
      { minLength: 1, maxLength: 4 },
    ),
  })
  .map(({ version, price, limit, table, calls }) => {
    const config = { priorityFeeLamports: price, computeUnitLimit: limit };
    const budget = [
      ...(price === undefined ? [] : [setPrice(price)]),
      ...(limit === undefined ? [] : [setLimit(limit)]),
    ];
    const options =
      version === 1
        ? { version, config }
        : { version, tables: version === 0 ? { [TABLE]: table } : undefined };
    return {
      wire: wireOf(version === 1 ? calls : [...calls, ...budget], options),
      version,
      price,
      limit,
      table,
      calls,
    };
  });
