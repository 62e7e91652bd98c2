// Adds a transfer from the fee payer to the end of a transaction, and moves no other instruction.
import { getCompiledTransactionMessageCodec } from '@solana/transaction-messages';
import { SYSTEM_PROGRAM } from '../../chain/reserved-accounts.js';
import { messageOf } from '../../chain/signatures.js';
import { transferData } from '../../chain/system-instructions.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { addressAt } from './draft.js';
import { type Message, wireOf } from './rewrite-budget.js';

const codec = getCompiledTransactionMessageCodec();
const FEE_PAYER_INDEX = 0;

type Address = Message['staticAccounts'][number];

interface Key {
  address: Address | undefined;
  /** Its index in the draft. A new key has none. */
  oldIndex?: number;
}

/** Undefined for a looked-up key whose table could not be fetched. */
function keysOf(view: TransactionView): Key[] {
  const lookedUpCount = view.lookups.reduce((sum, each) => sum + each.writableCount + each.readonlyCount, 0);
  return Array.from({ length: view.staticKeyCount + lookedUpCount }, (_, oldIndex) => ({
    address: oldIndex < view.keyCount ? (addressAt(view, view.keyOffsets[oldIndex]!) as Address) : undefined,
    oldIndex,
  }));
}

/** A key may be listed only once, so one that the draft looks up leaves its table when it becomes static. */
function arrangeKeys(view: TransactionView, recipient: Address) {
  const keys = keysOf(view);
  const keyFor = (address: Address): Key => keys.find((key) => key.address === address) ?? { address };
  const recipientKey = keyFor(recipient);
  const programKey = keyFor(SYSTEM_PROGRAM as Address);
  const firstReadonly = view.staticKeyCount - view.readonlyUnsigned;
  const signersAndWritable = new Set([...keys.slice(0, firstReadonly), recipientKey]);
  const staticKeys = new Set([
    ...signersAndWritable,
    ...keys.slice(firstReadonly, view.staticKeyCount),
    programKey,
  ]);
  const order = [...new Set([...staticKeys, ...keys])];
  return {
    staticAccounts: [...staticKeys].map(({ address }) => address!),
    readonlyCount: staticKeys.size - signersAndWritable.size,
    recipientIndex: order.indexOf(recipientKey),
    programIndex: order.indexOf(programKey),
    newIndexOf: (oldIndex: number): number => order.findIndex((key) => key.oldIndex === oldIndex),
  };
}

type Arrangement = ReturnType<typeof arrangeKeys>;
type Lookups = NonNullable<Extract<Message, { version: 0 }>['addressTableLookups']>;

/** The runtime numbers every table's writable entries first, and then the read-only ones. */
function remainingLookups(lookups: Lookups, firstIndex: number, keys: Arrangement): Lookups {
  let oldIndex = firstIndex;
  const staysLookedUp = (): boolean => keys.newIndexOf(oldIndex++) >= keys.staticAccounts.length;
  const writable = lookups.map(({ writableIndexes }) => writableIndexes.filter(staysLookedUp));
  const readonly = lookups.map(({ readonlyIndexes }) => readonlyIndexes.filter(staysLookedUp));
  return lookups
    .map((lookup, at) => ({ ...lookup, writableIndexes: writable[at]!, readonlyIndexes: readonly[at]! }))
    .filter(({ writableIndexes, readonlyIndexes }) => writableIndexes.length + readonlyIndexes.length > 0);
}

function rearranged(message: Message, keys: Arrangement): Message {
  const { staticAccounts, newIndexOf } = keys;
  const header = { ...message.header, numReadonlyNonSignerAccounts: keys.readonlyCount };
  if (message.version === 1) {
    return {
      ...message,
      header,
      staticAccounts,
      numStaticAccounts: staticAccounts.length,
      instructionHeaders: message.instructionHeaders.map((each) => ({
        ...each,
        programAccountIndex: newIndexOf(each.programAccountIndex),
      })),
      instructionPayloads: message.instructionPayloads.map((each) => ({
        ...each,
        instructionAccountIndices: each.instructionAccountIndices.map(newIndexOf),
      })),
    };
  }
  const instructions = message.instructions.map((each) => ({
    ...each,
    programAddressIndex: newIndexOf(each.programAddressIndex),
    accountIndices: each.accountIndices?.map(newIndexOf) ?? [],
  }));
  const changed = { ...message, header, staticAccounts, instructions };
  if (changed.version !== 0) return changed;
  const lookups = changed.addressTableLookups ?? [];
  return { ...changed, addressTableLookups: remainingLookups(lookups, message.staticAccounts.length, keys) };
}

function withTransfer(
  message: Message,
  { programIndex, recipientIndex }: Arrangement,
  data: Buffer,
): Message {
  const accountIndices = [FEE_PAYER_INDEX, recipientIndex];
  if (message.version !== 1) {
    const transfer = { programAddressIndex: programIndex, accountIndices, data };
    return { ...message, instructions: [...message.instructions, transfer] };
  }
  const sizes = { numInstructionAccounts: accountIndices.length, numInstructionDataBytes: data.length };
  const payload = { instructionAccountIndices: accountIndices, instructionData: data };
  return {
    ...message,
    numInstructions: message.numInstructions + 1,
    instructionHeaders: [...message.instructionHeaders, { programAccountIndex: programIndex, ...sizes }],
    instructionPayloads: [...message.instructionPayloads, payload],
  };
}

/** For a draft that has its own transfer to `recipient`, through a lookup table. */
export function makeStatic(view: TransactionView, recipient: string): Buffer {
  return wireOf(view, rearranged(codec.decode(messageOf(view)), arrangeKeys(view, recipient as Address)));
}

/** Unsigned wire bytes. The recipient is always a static key, since relays do not look into tables. */
export function addTransfer(view: TransactionView, recipient: string, lamports: number): Buffer {
  const keys = arrangeKeys(view, recipient as Address);
  const message = rearranged(codec.decode(messageOf(view)), keys);
  return wireOf(view, withTransfer(message, keys, transferData(lamports)));
}
