// A getTransaction result, in each encoding that a node offers.
import { KEY_BYTES } from '../chain/account-key.js';
import { encodeBase58 } from '../chain/base58.js';
import { type InstructionView, SIGNATURE_BYTES, TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { Role, rolesOf } from '../chain/write-locks.js';
import { RpcError } from '../methods/rpc-error.js';
import { transferIn } from './bank.js';
import { encodeMeta, errorOf } from './encode-rpc-block.js';
import { addressesOf, base58At, type Landing, type LedgerTransaction } from './ledger.js';

export interface TransactionConfig {
  encoding?: string;
  maxSupportedTransactionVersion?: number;
}

const UNSUPPORTED_VERSION = -32015;

const bytesAt = ({ memory }: TransactionView, offset: number, count: number): number[] => [
  ...memory.subarray(offset, offset + count),
];

function jsonInstruction(view: TransactionView, instruction: InstructionView) {
  return {
    programIdIndex: instruction.programIndex,
    accounts: bytesAt(view, instruction.accountsOffset, instruction.accountCount),
    data: base58At(view, instruction.dataOffset, instruction.dataLength),
    stackHeight: 1,
  };
}

function jsonMessage(view: TransactionView, addresses: string[]): object {
  return {
    header: {
      numRequiredSignatures: view.requiredSignatures,
      numReadonlySignedAccounts: view.readonlySigned,
      numReadonlyUnsignedAccounts: view.readonlyUnsigned,
    },
    accountKeys: addresses.slice(0, view.staticKeyCount),
    instructions: view.instructions.map((instruction) => jsonInstruction(view, instruction)),
  };
}

/** Of all instructions, only System transfers are parsed. */
function parsedMessage(view: TransactionView, addresses: string[], loadedWritableCount: number): object {
  const { staticKeyCount } = view;
  const roles = rolesOf(view);
  const accountKeys = addresses.map((pubkey, index) => ({
    pubkey,
    signer: index < view.requiredSignatures,
    writable:
      index < staticKeyCount
        ? roles[index] === Role.WriteLocked
        : index < staticKeyCount + loadedWritableCount,
    source: index < staticKeyCount ? 'transaction' : 'lookupTable',
  }));
  const instructions = view.instructions.map((instruction) => {
    const { programIdIndex, accounts, data, stackHeight } = jsonInstruction(view, instruction);
    const programId = addresses[programIdIndex];
    const transfer = transferIn(view, instruction);
    if (!transfer) return { programId, accounts: accounts.map((i) => addresses[i]), data, stackHeight };
    const { from, to, lamports } = transfer;
    const info = { source: addresses[from], destination: addresses[to], lamports };
    return { programId, program: 'system', parsed: { type: 'transfer', info }, stackHeight };
  });
  return { accountKeys, instructions };
}

function encodeBody(transaction: LedgerTransaction, view: TransactionView, encoding: string): object {
  if (encoding === 'base64') return [transaction.wire.toString('base64'), encoding];
  if (encoding === 'base58') return [encodeBase58(transaction.wire), encoding];
  if (encoding !== 'json' && encoding !== 'jsonParsed')
    throw new Error('encoding must be json, jsonParsed, base64 or base58');
  const addresses = addressesOf(transaction, view);
  const addressTableLookups = view.lookups.map((lookup) => ({
    accountKey: base58At(view, lookup.tableOffset, KEY_BYTES),
    writableIndexes: bytesAt(view, lookup.writableOffset, lookup.writableCount),
    readonlyIndexes: bytesAt(view, lookup.readonlyOffset, lookup.readonlyCount),
  }));
  const { config } = view;
  return {
    signatures: Array.from({ length: view.signatureCount }, (_, index) =>
      base58At(view, view.signatureOffset + index * SIGNATURE_BYTES, SIGNATURE_BYTES),
    ),
    message: {
      ...(encoding === 'json'
        ? jsonMessage(view, addresses)
        : parsedMessage(view, addresses, transaction.loadedWritable.length)),
      recentBlockhash: base58At(view, view.blockhashOffset, KEY_BYTES),
      ...(view.version === 0 && { addressTableLookups }),
      transactionConfig: config && {
        priorityFee: config.priorityFeeLamports ?? null,
        computeUnitLimit: config.unitLimit ?? null,
        loadedAccountsDataSizeLimit: config.loadedBytesLimit ?? null,
        heapSize: config.heapBytes ?? null,
      },
    },
  };
}

export function encodeRpcTransaction(
  { transaction, slot, unixSeconds }: Landing,
  { encoding = 'json', maxSupportedTransactionVersion }: TransactionConfig,
): object {
  const view = readWireTransaction(new TransactionView(), transaction.wire);
  const { version } = view;
  if (version !== 'legacy' && version > (maxSupportedTransactionVersion ?? -1)) {
    const advice = `ask again with "maxSupportedTransactionVersion": ${version}`;
    throw new RpcError(UNSUPPORTED_VERSION, `Transaction version (${version}) is not supported; ${advice}`);
  }
  const err = errorOf(transaction);
  return {
    slot,
    blockTime: unixSeconds,
    ...(maxSupportedTransactionVersion !== undefined && { version }),
    transaction: encodeBody(transaction, view, encoding),
    meta: {
      ...encodeMeta(transaction, view.staticKeyCount),
      status: err ? { Err: err } : { Ok: null },
      innerInstructions: [],
      logMessages: [],
      preTokenBalances: [],
      postTokenBalances: [],
      rewards: [],
    },
  };
}
