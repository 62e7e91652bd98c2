// Gives a transaction a new compute budget and blockhash, and changes nothing else.
import { getCompiledTransactionMessageCodec } from '@solana/transaction-messages';
import { BudgetTag, priorityFeeLamports } from '../chain/compute-budget.js';
import { COMPUTE_BUDGET_PROGRAM } from '../chain/reserved-accounts.js';
import { SIGNATURE_BYTES, type TransactionView } from '../chain/transaction-view.js';

export interface NewBudget {
  price: number;
  unitLimit: number;
  loadedBytesLimit: number;
}

const codec = getCompiledTransactionMessageCodec();
type Message = ReturnType<typeof codec.decode>;
type V1Message = Extract<Message, { version: 1 }>;
type OlderMessage = Exclude<Message, V1Message>;
type Address = Message['staticAccounts'][number];

function budgetData(tag: number, value: number): Buffer {
  const data = Buffer.alloc(9, tag);
  data.writeBigUInt64LE(BigInt(value), 1);
  return data.subarray(0, tag === BudgetTag.UnitPrice ? 9 : 5);
}

/** The program goes last among the static keys, which moves every looked-up account along by one. */
function withBudgetProgram(message: OlderMessage): OlderMessage {
  const { header, staticAccounts, instructions } = message;
  if (staticAccounts.includes(COMPUTE_BUDGET_PROGRAM as Address)) return message;
  const moved = (index: number): number => (index < staticAccounts.length ? index : index + 1);
  return {
    ...message,
    header: { ...header, numReadonlyNonSignerAccounts: header.numReadonlyNonSignerAccounts + 1 },
    staticAccounts: [...staticAccounts, COMPUTE_BUDGET_PROGRAM as Address],
    instructions: instructions.map((each) => ({
      ...each,
      accountIndices: each.accountIndices?.map(moved) ?? [],
    })),
  };
}

/**
 * Replaces in place and adds at the end, so no instruction moves: a nonce's must stay first, and signature
 * checks and flash loans name others by position.
 */
function withBudgetInstructions(original: OlderMessage, budget: NewBudget): OlderMessage {
  const message = withBudgetProgram(original);
  const programAddressIndex = message.staticAccounts.indexOf(COMPUTE_BUDGET_PROGRAM as Address);
  const values = new Map<number, number>([
    [BudgetTag.UnitLimit, budget.unitLimit],
    [BudgetTag.UnitPrice, budget.price],
    [BudgetTag.LoadedBytesLimit, budget.loadedBytesLimit],
  ]);
  const stated = new Set<number>();
  const state = (tag: number): OlderMessage['instructions'] => {
    if (stated.has(tag)) return [];
    stated.add(tag);
    return [{ programAddressIndex, data: budgetData(tag, values.get(tag)!) }];
  };
  const instructions = message.instructions.flatMap((each) => {
    const tag = each.programAddressIndex === programAddressIndex ? each.data?.[0] : undefined;
    return tag !== undefined && values.has(tag) ? state(tag) : each;
  });
  return { ...message, instructions: [...instructions, ...[...values.keys()].flatMap(state)] };
}

function withBudgetConfig(message: V1Message, budget: NewBudget, heapBytes: number | undefined): V1Message {
  const limits = [budget.unitLimit, budget.loadedBytesLimit, ...(heapBytes === undefined ? [] : [heapBytes])];
  return {
    ...message,
    configMask: heapBytes === undefined ? 0b1111 : 0b11111,
    configValues: [
      { kind: 'u64', value: BigInt(priorityFeeLamports(budget.price, budget.unitLimit)) },
      ...limits.map((value) => ({ kind: 'u32' as const, value })),
    ],
  };
}

/** Wire bytes with zeros for signatures. Without `blockhash`, the old one (or the nonce) stays. */
export function rewriteBudget(view: TransactionView, budget: NewBudget, blockhash?: string): Buffer {
  const decoded = codec.decode(view.bytes.subarray(view.messageOffset));
  const message = { ...decoded, lifetimeToken: blockhash ?? decoded.lifetimeToken };
  const signatures = Buffer.alloc(view.requiredSignatures * SIGNATURE_BYTES);
  const encode = (changed: Message): Buffer => Buffer.from(codec.encode(changed));
  if (message.version === 1)
    return Buffer.concat([encode(withBudgetConfig(message, budget, view.config?.heapBytes)), signatures]);
  return Buffer.concat([
    Buffer.from([view.requiredSignatures]),
    signatures,
    encode(withBudgetInstructions(message, budget)),
  ]);
}
