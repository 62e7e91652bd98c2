// Which budget instructions might be added to a draft, and where they might stand.
import { BudgetTag } from '../../chain/compute-budget.js';
import { Trait } from '../../chain/reserved-accounts.js';
import { usesDurableNonce } from '../../chain/system-instructions.js';
import type { InstructionView, TransactionView } from '../../chain/transaction-view.js';
import { type Draft, SETTINGS } from './draft.js';

const { UnitLimit, UnitPrice, LoadedBytesLimit } = BudgetTag;

/** The loaded-data limit only lifts the rank, and the unit limit only lowers the fee. The price gets it in. */
const BY_PREFERENCE: (readonly number[])[] = [SETTINGS, [UnitLimit, UnitPrice], [UnitPrice], [UnitLimit], []];
/** In v1 a limit that is not stated is zero. */
const V1_BY_PREFERENCE: (readonly number[])[] = [SETTINGS, [UnitLimit, LoadedBytesLimit]];

/** A precompile's data is a count, then one record per signature with three instruction indexes in it. */
const SECP256K1_RECORDS = { start: 1, bytes: 11, indexOffsets: [2, 5, 10], indexBytes: 1 };
const OTHER_RECORDS = { start: 2, bytes: 14, indexOffsets: [2, 6, 12], indexBytes: 2 };
const OWN_INSTRUCTION = 0xffff;

/** Sets of settings to add, from all that are wanted down to the fewest. */
export function additionsFor({ view, stated }: Draft, addsLoadedLimit: boolean): number[][] {
  const isWanted = (tag: number): boolean =>
    !stated.includes(tag) && (tag !== LoadedBytesLimit || addsLoadedLimit || view.version === 1);
  const sets = (view.version === 1 ? V1_BY_PREFERENCE : BY_PREFERENCE).map((tags) => tags.filter(isWanted));
  const distinct = new Map(sets.map((tags) => [tags.join(), tags]));
  return [...distinct.values()].sort((a, b) => b.length - a.length);
}

function positionsNamedBy(
  view: TransactionView,
  { programIndex, dataOffset, dataLength }: InstructionView,
): number[] {
  const traits = view.keyTraits[programIndex]!;
  if (!(traits & (Trait.Secp256k1 | Trait.Ed25519 | Trait.Secp256r1)) || dataLength === 0) return [];
  const { start, bytes, indexOffsets, indexBytes } =
    traits & Trait.Secp256k1 ? SECP256K1_RECORDS : OTHER_RECORDS;
  const count = Math.min(view.memory[dataOffset]!, Math.floor((dataLength - start) / bytes));
  return Array.from({ length: count }, (_, record) => dataOffset + start + record * bytes)
    .flatMap((at) => indexOffsets.map((offset) => view.memory.readUIntLE(at + offset, indexBytes)))
    .filter((position) => position !== OWN_INSTRUCTION);
}

/** The end, where nothing moves; then as near the start as may be; then between the two ends. */
export function positionsFor(view: TransactionView): number[] {
  const end = view.instructions.length;
  const pinned = view.instructions.flatMap((instruction) => positionsNamedBy(view, instruction));
  const first = Math.max(usesDurableNonce(view) ? 0 : -1, ...pinned) + 1;
  return first >= end ? [end] : [...new Set([end, first, end - 1])];
}
