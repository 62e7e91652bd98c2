import { type BlockFees, ROLE_BITS, ROLE_MASK } from './block-fees.js';
import { MalformedError } from './malformed-error.js';
import { Role } from './write-locks.js';

const ALL_FLAGS = 0b1111;
const isAmount = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;

/** For a block that came from another process: checks all that the market takes for granted. */
export function validateBlockFees(block: BlockFees): BlockFees {
  const { transactionCount, keyCount, referenceCount, referenceStarts: starts, references } = block;
  let areReferencesValid = true;
  for (let i = 0; i < referenceCount; i++) {
    areReferencesValid &&=
      references[i]! >>> ROLE_BITS < keyCount && (references[i]! & ROLE_MASK) <= Role.WriteLocked;
  }
  const checks = {
    limits: block.slotMs > 0 && block.blockCostLimit > 0 && block.accountCostLimit > 0,
    ranks: block.ranks.every(isAmount),
    prices: block.prices.every(isAmount),
    flags: block.flags.every((flags) => flags <= ALL_FLAGS),
    referenceStarts:
      starts[0] === 0 &&
      starts[transactionCount] === referenceCount &&
      starts.every((start, i) => i === 0 || start >= starts[i - 1]!),
    references: areReferencesValid,
    tips: block.tipLamports.every(
      (lamports, tip) =>
        isAmount(lamports) &&
        block.tipKeys[tip]! < keyCount &&
        block.tipTransactions[tip]! < transactionCount,
    ),
  };
  const [failed] = Object.entries(checks).find(([, holds]) => !holds) ?? [];
  if (failed) throw new MalformedError(`the block's ${failed} are not valid`);
  return block;
}
