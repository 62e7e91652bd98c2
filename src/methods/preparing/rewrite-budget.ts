// Gives a transaction a new compute budget and blockhash, and changes nothing else.
import { getCompiledTransactionMessageCodec } from '@solana/transaction-messages';
import { decodeBase58 } from '../../chain/base58.js';
import { BudgetTag, priorityFeeLamports } from '../../chain/compute-budget.js';
import { COMPUTE_BUDGET_PROGRAM } from '../../chain/reserved-accounts.js';
import { messageOf } from '../../chain/signatures.js';
import { SIGNATURE_BYTES, type TransactionView, type V1Config } from '../../chain/transaction-view.js';

export interface NewBudget {
  price: number;
  unitLimit: number;
  loadedBytesLimit: number;
}

/** The settings to add to those that a draft states, and the position that their instructions take. */
export interface Layout {
  added: readonly number[];
  at: number;
}

const codec = getCompiledTransactionMessageCodec();
export type Message = ReturnType<typeof codec.decode>;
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

/** Stated settings change where they stand. Their accounts and further bytes stay: people mark transactions so. */
function withBudgetInstructions(
  original: OlderMessage,
  { added, at }: Layout,
  budget: NewBudget,
): OlderMessage {
  const message = added.length > 0 ? withBudgetProgram(original) : original;
  const programAddressIndex = message.staticAccounts.indexOf(COMPUTE_BUDGET_PROGRAM as Address);
  const values = new Map<number, number>([
    [BudgetTag.UnitLimit, budget.unitLimit],
    [BudgetTag.UnitPrice, budget.price],
    [BudgetTag.LoadedBytesLimit, budget.loadedBytesLimit],
  ]);
  const seen = new Set<number>();
  const replaced = message.instructions.map((each) => {
    const tag = each.programAddressIndex === programAddressIndex ? each.data?.[0] : undefined;
    if (tag === undefined || !values.has(tag)) return [each];
    if (seen.has(tag)) return [];
    seen.add(tag);
    const data = budgetData(tag, values.get(tag)!);
    return [{ ...each, data: Buffer.concat([data, each.data!.slice(data.length)]) }];
  });
  replaced.splice(
    at,
    0,
    added.map((tag) => ({ programAddressIndex, data: budgetData(tag, values.get(tag)!) })),
  );
  return { ...message, instructions: replaced.flat() };
}

function withBudgetConfig(
  message: V1Message,
  config: V1Config,
  { added }: Layout,
  budget: NewBudget,
): V1Message {
  const { heapBytes } = config;
  const hasFee = config.priorityFeeLamports !== undefined || added.includes(BudgetTag.UnitPrice);
  const fee = BigInt(priorityFeeLamports(budget.price, budget.unitLimit));
  const limits = [budget.unitLimit, budget.loadedBytesLimit, ...(heapBytes === undefined ? [] : [heapBytes])];
  return {
    ...message,
    configMask: (hasFee ? 0b11 : 0) | 0b1100 | (heapBytes === undefined ? 0 : 0b10000),
    configValues: [
      ...(hasFee ? [{ kind: 'u64' as const, value: fee }] : []),
      ...limits.map((value) => ({ kind: 'u32' as const, value })),
    ],
  };
}

function unsigned(view: TransactionView, message: Buffer): Buffer {
  const signatures = Buffer.alloc(view.requiredSignatures * SIGNATURE_BYTES);
  return Buffer.concat(
    view.version === 1
      ? [message, signatures]
      : [Buffer.from([view.requiredSignatures]), signatures, message],
  );
}

/** `message` takes the place of the view's own, and its signatures are zeros. */
export const wireOf = (view: TransactionView, message: Message): Buffer =>
  unsigned(view, Buffer.from(codec.encode(message)));

/** Wire bytes with zeros for signatures. Without `blockhash`, the old one (or the nonce) stays. */
export function rewriteBudget(
  view: TransactionView,
  layout: Layout,
  budget: NewBudget,
  blockhash?: string,
): Buffer {
  const decoded = codec.decode(view.wire.subarray(view.messageOffset));
  const message = { ...decoded, lifetimeToken: blockhash ?? decoded.lifetimeToken };
  const changed =
    message.version === 1
      ? withBudgetConfig(message, view.config!, layout, budget)
      : withBudgetInstructions(message, layout, budget);
  return wireOf(view, changed);
}

/** Like `rewriteBudget`, but the draft's own budget stays too. */
export function keepBudget(view: TransactionView, blockhash?: string): Buffer {
  const message = Buffer.from(messageOf(view));
  if (blockhash !== undefined)
    message.set(decodeBase58(blockhash)!, view.blockhashOffset - view.messageOffset);
  return unsigned(view, message);
}
