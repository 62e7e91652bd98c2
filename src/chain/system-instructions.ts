import { type AccountKey, keyAt } from './account-key.js';
import { Trait } from './reserved-accounts.js';
import type { InstructionView, TransactionView } from './transaction-view.js';

const TRANSFER = 2;
const ADVANCE_NONCE = 4;

function isSystemCall(
  view: TransactionView,
  { programIndex, dataOffset, dataLength }: InstructionView,
  tag: number,
): boolean {
  return (
    (view.keyTraits[programIndex]! & Trait.System) !== 0 &&
    dataLength >= 4 &&
    view.data.getUint32(dataOffset, true) === tag
  );
}

/** Its blockhash field then holds a nonce, and it does not expire. */
export function usesDurableNonce(view: TransactionView): boolean {
  const [first] = view.instructions;
  return first !== undefined && first.accountCount > 0 && isSystemCall(view, first, ADVANCE_NONCE);
}

export function transferData(lamports: number): Buffer {
  const data = Buffer.alloc(12);
  data.writeUInt32LE(TRANSFER);
  data.writeBigUInt64LE(BigInt(lamports), 4);
  return data;
}

/** Lamports that top-level transfers send to any of `recipients`. */
export function lamportsSentTo(view: TransactionView, recipients: ReadonlySet<AccountKey>): number {
  let lamports = 0;
  for (const instruction of view.instructions) {
    if (
      !isSystemCall(view, instruction, TRANSFER) ||
      instruction.dataLength < 12 ||
      instruction.accountCount < 2
    )
      continue;
    const index = view.memory[instruction.accountsOffset + 1]!;
    if (index >= view.keyCount || !recipients.has(keyAt(view.memory, view.keyOffsets[index]!))) continue;
    lamports += Number(view.data.getBigUint64(instruction.dataOffset + 4, true));
  }
  return lamports;
}
