import { randomBytes } from 'node:crypto';
import { keyBytes, keyOf } from '../chain/account-key.js';
import { BudgetTag } from '../chain/compute-budget.js';
import { COMPUTE_BUDGET_PROGRAM, SYSTEM_PROGRAM } from '../chain/reserved-accounts.js';
import { SIGNATURE_BYTES } from '../chain/transaction-view.js';
import { FAUCET, TRANSFER_TAG } from './bank.js';
import { join, littleEndian } from './make-transaction.js';

const UNIT_LIMIT = 1_000;
/** High enough to land in any surge. */
const PRICE = 1e9;

/** A legacy transaction in which the faucet pays `recipient`. */
export function airdropWire(recipient: string, lamports: number, blockhash: string): Buffer {
  if (!Number.isSafeInteger(lamports) || lamports < 0) throw new Error('lamports must be a whole number');
  const accounts = [FAUCET, recipient, SYSTEM_PROGRAM, COMPUTE_BUDGET_PROGRAM];
  return join(
    [1],
    randomBytes(SIGNATURE_BYTES),
    [1, 0, 2, accounts.length],
    ...[...accounts, blockhash].map((address) => keyBytes(keyOf(address))),
    [3],
    [3, 0, 5, BudgetTag.UnitLimit],
    littleEndian(UNIT_LIMIT, 4),
    [3, 0, 9, BudgetTag.UnitPrice],
    littleEndian(PRICE, 8),
    [2, 2, 0, 1, 12],
    littleEndian(TRANSFER_TAG, 4),
    littleEndian(lamports, 8),
  );
}
