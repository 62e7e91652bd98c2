// All the inference behind `expired`. It uses only what nodes said, the blocks that we hold, and the chain's own rule:
// a blockhash is valid in the 150 blocks after the one that made it, and the next block may still take it.

export const BLOCKHASH_LIFETIME_BLOCKS = 150;

/** What nodes have said of one blockhash. Each slot is the one that the node gave with its answer. */
export interface BlockhashEvidence {
  /** It is the hash of the block in this slot. */
  bornAtSlot?: number;
  /** The first and the last slot at which a node called it valid. */
  firstLiveSlot?: number;
  lastLiveSlot?: number;
  /** The first slot after those at which a node called it not valid. */
  deadAtSlot?: number;
}

export function withValidity(known: BlockhashEvidence, isValid: boolean, slot: number): BlockhashEvidence {
  const { firstLiveSlot = Infinity, lastLiveSlot, deadAtSlot = Infinity } = known;
  if (isValid) {
    return {
      ...known,
      firstLiveSlot: Math.min(slot, firstLiveSlot),
      lastLiveSlot: Math.max(slot, lastLiveSlot ?? slot),
      deadAtSlot: deadAtSlot > slot ? known.deadAtSlot : undefined,
    };
  }
  // A node that lags does not know a new blockhash either, so "not valid" counts only after "valid".
  if (lastLiveSlot === undefined || slot <= lastLiveSlot) return known;
  return { ...known, deadAtSlot: Math.min(slot, deadAtSlot) };
}

export function withBirth(known: BlockhashEvidence, slot: number): BlockhashEvidence {
  return { ...withValidity(known, true, slot), bornAtSlot: Math.min(slot, known.bornAtSlot ?? slot) };
}

/** The slots from `firstSlot` on were of another chain, so what was said of them is void. */
export function withoutSlotsFrom(known: BlockhashEvidence, firstSlot: number): BlockhashEvidence {
  const unlessVoid = (slot = Infinity): number | undefined => (slot < firstSlot ? slot : undefined);
  const firstLiveSlot = unlessVoid(known.firstLiveSlot);
  return {
    bornAtSlot: unlessVoid(known.bornAtSlot),
    firstLiveSlot,
    lastLiveSlot: unlessVoid(known.lastLiveSlot) ?? firstLiveSlot,
    deadAtSlot: unlessVoid(known.deadAtSlot),
  };
}

export interface HeldBlock {
  slot: number;
  parentSlot: number;
  /** We saw every transaction in it. */
  isWhole: boolean;
}

/** Splits our blocks, which ascend by slot, into runs in which each block is whole and the child of the last. */
export function unbrokenRuns(blocks: readonly HeldBlock[]): number[][] {
  const runs: number[][] = [];
  for (const { slot, parentSlot, isWhole } of blocks) {
    if (!isWhole) continue;
    const run = runs.at(-1);
    if (run?.at(-1) === parentSlot) run.push(slot);
    else runs.push([slot]);
  }
  return runs;
}

/** A node's list of its blocks shows a hole in its ledger as it shows skipped slots. Only heights tell them apart. */
export function isUnbroken(slots: readonly number[], firstHeight?: number, lastHeight?: number): boolean {
  const stepCount = slots.length - 1;
  if (slots.at(-1)! - slots[0]! === stepCount) return true;
  return firstHeight !== undefined && lastHeight === firstHeight + stepCount;
}

/** `searchedSlots` is an unbroken run of blocks, none of which holds the transaction. Is that every block that could? */
export function isProvenExpired(known: BlockhashEvidence, searchedSlots: readonly number[]): boolean {
  const { bornAtSlot = 0, firstLiveSlot, lastLiveSlot, deadAtSlot } = known;
  const firstSlot = searchedSlots[0];
  if (firstLiveSlot === undefined || lastLiveSlot === undefined || firstSlot === undefined) return false;
  if (searchedSlots.at(-1)! < lastLiveSlot) return false;
  const countThrough = (lastSlot: number): number => searchedSlots.filter((slot) => slot <= lastSlot).length;

  const startsInTime = firstSlot <= bornAtSlot + 1 || countThrough(lastLiveSlot) >= BLOCKHASH_LIFETIME_BLOCKS;
  const reachesDeath = deadAtSlot !== undefined && searchedSlots.includes(deadAtSlot);
  const outlastsIt = searchedSlots.length - countThrough(firstLiveSlot) > BLOCKHASH_LIFETIME_BLOCKS;
  return startsInTime && (reachesDeath || outlastsIt);
}
