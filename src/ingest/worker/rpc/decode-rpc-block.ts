// A getBlock result (base64, full detail) to BlockFees. Checked by hand: a schema would double the time.
import { KEY_BYTES } from '../../../chain/account-key.js';
import { decodeAddressInto } from '../../../chain/base58.js';
import type { BlockBuilder, Outcome } from '../../../chain/block-builder.js';
import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { TransactionView } from '../../../chain/transaction-view.js';
import { loadedKeyCount, readWireTransaction } from '../../../chain/wire-transaction.js';
import { isRecord } from '../../../support/lenient-schema.js';

const MOST_WIRE_BYTES = 16_384;
// One transaction's wire bytes, followed by its loaded addresses.
const scratch = Buffer.alloc(MOST_WIRE_BYTES + 256 * KEY_BYTES);
const view = new TransactionView();

function wholeNumber(value: unknown, name: string): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0) return value;
  throw new MalformedError(`${name} is not a whole number`);
}

function optionalNumber(value: unknown, name: string): number | undefined {
  return value === undefined || value === null ? undefined : wholeNumber(value, name);
}

function listOf(value: unknown, name: string): unknown[] {
  if (!Array.isArray(value)) throw new MalformedError(`${name} is not a list`);
  return value;
}

/** False if they are missing or do not match the lookups. The view then has only its static keys. */
function addLoadedKeys(loaded: unknown, firstOffset: number): boolean {
  const expected = loadedKeyCount(view);
  if (expected === 0) return true;
  if (!isRecord(loaded) || !Array.isArray(loaded.writable) || !Array.isArray(loaded.readonly)) return false;
  const addresses: unknown[] = loaded.writable.concat(loaded.readonly);
  const isRead = (address: unknown, index: number): boolean =>
    typeof address === 'string' && decodeAddressInto(address, scratch, firstOffset + index * KEY_BYTES);
  if (addresses.length !== expected || !addresses.every(isRead)) return false;
  view.addKeys(firstOffset, expected, KEY_BYTES);
  view.loadedWritableCount = loaded.writable.length;
  return true;
}

function outcomeOf(meta: Record<string, unknown>): Outcome {
  if (meta.err === undefined) throw new MalformedError('err is missing');
  const balance = (name: string, index: number): number => wholeNumber(listOf(meta[name], name)[index], name);
  return {
    failed: meta.err !== null,
    feeLamports: wholeNumber(meta.fee, 'fee'),
    unitsConsumed: optionalNumber(meta.computeUnitsConsumed, 'computeUnitsConsumed'),
    costUnits: optionalNumber(meta.costUnits, 'costUnits'),
    balanceChange: (index) => balance('postBalances', index) - balance('preBalances', index),
  };
}

/** `onOddity` is called for each transaction that is kept without its loaded addresses. */
export function decodeRpcBlock(
  slot: number,
  result: unknown,
  builder: BlockBuilder,
  onOddity?: () => void,
): BlockFees {
  if (!isRecord(result)) throw new MalformedError('the block is not an object');
  for (const entry of listOf(result.transactions, 'transactions')) {
    if (!isRecord(entry) || !isRecord(entry.meta)) throw new MalformedError('a transaction has no meta');
    const [base64] = listOf(entry.transaction, 'a base64 transaction');
    if (typeof base64 !== 'string') throw new MalformedError('a transaction is not base64');
    const length = scratch.write(base64, 0, MOST_WIRE_BYTES, 'base64');
    readWireTransaction(view, scratch, length);
    if (!addLoadedKeys(entry.meta.loadedAddresses, length)) onOddity?.();
    builder.add(view, outcomeOf(entry.meta));
  }
  return builder.finish({
    slot,
    parentSlot: wholeNumber(result.parentSlot, 'parentSlot'),
    blockHeight: optionalNumber(result.blockHeight, 'blockHeight') ?? 0,
    unixSeconds: optionalNumber(result.blockTime, 'blockTime') ?? 0,
  });
}
