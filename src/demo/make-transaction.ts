// Writes wire transactions directly. The simulation needs thousands a second, which is beyond the libraries.
import { keyBytes, keyOf } from '../chain/account-key.js';
import { BudgetTag, priorityFeeLamports } from '../chain/compute-budget.js';
import { costUnits, LAMPORTS_PER_SIGNATURE } from '../chain/cost-model.js';
import { COMPUTE_BUDGET_PROGRAM, VOTE_PROGRAM } from '../chain/reserved-accounts.js';
import { type TransactionVersion, TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import type { LedgerTransaction } from './ledger.js';
import { bytesFor } from './seeded-random.js';

export interface TransactionSpec {
  signature: Buffer;
  payer: Buffer;
  /** Fewer than 100. */
  writes: Buffer[];
  program: Buffer;
  version: TransactionVersion;
  price: number;
  unitLimit: number;
  unitsConsumed: number;
  failed: boolean;
  tip?: { account: Buffer; lamports: number };
}

const COMPUTE_BUDGET_KEY = keyBytes(keyOf(COMPUTE_BUDGET_PROGRAM));
const VOTE_KEY = keyBytes(keyOf(VOTE_PROGRAM));
const BLOCKHASH = bytesFor('any blockhash');
const LOADED_BYTES = 1024 * 1024;
const VOTE_UNITS = 2_100;
const view = new TransactionView();

export function littleEndian(value: number, byteCount: 4 | 8): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64LE(BigInt(value));
  return bytes.subarray(0, byteCount);
}

export function join(...parts: (Buffer | number[])[]): Buffer {
  return Buffer.concat(parts.map((part) => (Array.isArray(part) ? Buffer.from(part) : part)));
}

function wireOf(
  { signature, payer, program, version, price, unitLimit }: TransactionSpec,
  writes: Buffer[],
): Buffer {
  const accounts = writes.map((_, index) => index + 1);
  const programIndex = writes.length + 1;
  if (version === 1) {
    const config = [littleEndian(priorityFeeLamports(price, unitLimit), 8), littleEndian(unitLimit, 4)];
    return join(
      [0x81, 1, 0, 1, 0b1111, 0, 0, 0],
      BLOCKHASH,
      [1, programIndex + 1],
      ...[payer, ...writes, program, ...config, littleEndian(2 * LOADED_BYTES, 4)],
      [programIndex, accounts.length, 0, 0, ...accounts],
      signature,
    );
  }
  return join(
    [1],
    signature,
    [...(version === 0 ? [0x80] : []), 1, 0, 2, programIndex + 2],
    ...[payer, ...writes, program, COMPUTE_BUDGET_KEY, BLOCKHASH],
    [3, programIndex + 1, 0, 5, BudgetTag.UnitLimit],
    littleEndian(unitLimit, 4),
    [programIndex + 1, 0, 9, BudgetTag.UnitPrice],
    littleEndian(price, 8),
    [programIndex, accounts.length, ...accounts, 0, ...(version === 0 ? [0] : [])],
  );
}

function executed(
  wire: Buffer,
  unitsConsumed: number,
  loadedBytes: number,
  bidLamports: number,
): LedgerTransaction {
  return {
    wire,
    loadedWritable: [],
    loadedReadonly: [],
    failed: false,
    feeLamports: LAMPORTS_PER_SIGNATURE + bidLamports,
    unitsConsumed,
    costUnits: costUnits(readWireTransaction(view, wire), unitsConsumed, loadedBytes),
    gains: new Map(),
  };
}

export function makeTransaction(spec: TransactionSpec): LedgerTransaction {
  const { tip, failed, price, unitLimit, unitsConsumed } = spec;
  const writes = tip ? [...spec.writes, tip.account] : spec.writes;
  const transaction = executed(
    wireOf(spec, writes),
    unitsConsumed,
    LOADED_BYTES,
    priorityFeeLamports(price, unitLimit),
  );
  transaction.failed = failed;
  if (tip && !failed) transaction.gains.set(writes.length, tip.lamports);
  return transaction;
}

export function makeVote(signature: Buffer, validator: Buffer, voteAccount: Buffer): LedgerTransaction {
  const wire = join(
    [1],
    signature,
    [1, 0, 1, 3],
    validator,
    voteAccount,
    VOTE_KEY,
    BLOCKHASH,
    [1, 2, 2, 1, 0, 0],
  );
  return executed(wire, VOTE_UNITS, 0, 0);
}
