import type { ClusterRules } from './cluster-rules.js';
import { Trait } from './reserved-accounts.js';
import type { InstructionView, TransactionView, V1Config } from './transaction-view.js';

export const MOST_UNITS = 1_400_000;
export const MOST_LOADED_BYTES = 64 * 1024 * 1024;
export const PROGRAM_DEFAULT_UNITS = 200_000;
export const BUILTIN_DEFAULT_UNITS = 3_000;
/** Prices leave as JSON numbers, so they stop where those stop being exact. */
export const HIGHEST_PRICE = Number.MAX_SAFE_INTEGER;
const MICRO_LAMPORTS_PER_LAMPORT = 1_000_000n;

export const BudgetTag = { HeapFrame: 1, UnitLimit: 2, UnitPrice: 3, LoadedBytesLimit: 4 } as const;

export interface ComputeBudget {
  /** Micro-lamports per compute unit. */
  price: number;
  unitLimit: number;
  loadedBytesLimit: number;
  priorityFeeLamports: number;
  /** One bit per `BudgetTag` that an instruction stated. */
  statedTags: number;
}

export type DefaultLimitRules = Pick<ClusterRules, 'builtinsHaveSmallDefault' | 'voteIsBuiltin'>;

/** Lamports charged for a bid. The runtime bills the requested limit, not what was used. */
export function priorityFeeLamports(price: number | bigint, unitLimit: number): number {
  const product = Number(price) * unitLimit;
  // Below 2^45 a double cannot round across a whole lamport, and nearly every bid is.
  if (product < 2 ** 45) return Math.ceil(product / 1e6);
  const microLamports = BigInt(price) * BigInt(unitLimit);
  return Number((microLamports + MICRO_LAMPORTS_PER_LAMPORT - 1n) / MICRO_LAMPORTS_PER_LAMPORT);
}

/** The highest price at which `unitLimit` units cost at most `lamports`. */
export function priceForFee(lamports: number, unitLimit: number): number {
  return Math.min(HIGHEST_PRICE, Number((BigInt(lamports) * MICRO_LAMPORTS_PER_LAMPORT) / BigInt(unitLimit)));
}

function v1Budget(config: V1Config): ComputeBudget {
  const feeLamports = config.priorityFeeLamports ?? 0;
  const unitLimit = Math.min(config.unitLimit ?? 0, MOST_UNITS);
  return {
    price: unitLimit === 0 ? 0 : priceForFee(feeLamports, unitLimit),
    unitLimit,
    loadedBytesLimit: Math.min(config.loadedBytesLimit ?? 0, MOST_LOADED_BYTES),
    priorityFeeLamports: feeLamports,
    statedTags: 0,
  };
}

function defaultUnits(programTraits: number, rules: DefaultLimitRules): number {
  if (!rules.builtinsHaveSmallDefault) return programTraits & Trait.ComputeBudget ? 0 : PROGRAM_DEFAULT_UNITS;
  const builtinTraits = rules.voteIsBuiltin ? Trait.Builtin | Trait.Vote : Trait.Builtin;
  return programTraits & builtinTraits ? BUILTIN_DEFAULT_UNITS : PROGRAM_DEFAULT_UNITS;
}

/** The instruction's tag, or 0 if the runtime would refuse it. Bytes after the payload are allowed. */
function validTag(view: TransactionView, { dataOffset, dataLength }: InstructionView): number {
  if (dataLength < 5) return 0;
  const tag = view.memory[dataOffset]!;
  const value = view.data.getUint32(dataOffset + 1, true);
  if (tag === BudgetTag.UnitPrice) return dataLength >= 9 ? tag : 0;
  if (tag === BudgetTag.HeapFrame) return value % 1024 === 0 && value >= 32_768 && value <= 262_144 ? tag : 0;
  if (tag === BudgetTag.LoadedBytesLimit) return value > 0 ? tag : 0;
  return tag === BudgetTag.UnitLimit ? tag : 0;
}

/** A number where that is safe, since making a BigInt is slow. */
function readU64(data: DataView, offset: number): number | bigint {
  return data.getUint32(offset + 4, true) === 0
    ? data.getUint32(offset, true)
    : data.getBigUint64(offset, true);
}

/** Undefined when a budget instruction is malformed or repeated: the runtime refuses such a transaction. */
export function readComputeBudget(
  view: TransactionView,
  rules: DefaultLimitRules,
): ComputeBudget | undefined {
  if (view.config) return v1Budget(view.config);
  let statedTags = 0;
  let price: number | bigint = 0;
  let statedLimit: number | undefined;
  let defaultLimit = 0;
  let loadedBytesLimit = MOST_LOADED_BYTES;
  for (const instruction of view.instructions) {
    const traits = view.keyTraits[instruction.programIndex]!;
    defaultLimit += defaultUnits(traits, rules);
    if (!(traits & Trait.ComputeBudget)) continue;
    const tag = validTag(view, instruction);
    if (tag === 0 || statedTags & (1 << tag)) return undefined;
    statedTags |= 1 << tag;
    const payloadOffset = instruction.dataOffset + 1;
    if (tag === BudgetTag.UnitPrice) price = readU64(view.data, payloadOffset);
    else if (tag === BudgetTag.UnitLimit) statedLimit = view.data.getUint32(payloadOffset, true);
    else if (tag === BudgetTag.LoadedBytesLimit) loadedBytesLimit = view.data.getUint32(payloadOffset, true);
  }
  const unitLimit = Math.min(statedLimit ?? defaultLimit, MOST_UNITS);
  return {
    price: Math.min(Number(price), HIGHEST_PRICE),
    unitLimit,
    loadedBytesLimit: Math.min(loadedBytesLimit, MOST_LOADED_BYTES),
    priorityFeeLamports: priorityFeeLamports(price, unitLimit),
    statedTags,
  };
}
