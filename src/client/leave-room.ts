// Kit's planner fills a message to its last byte. Placeholders keep the room that a price and a tip will need.
import type { Address, TransactionMessage, TransactionMessageWithFeePayer } from '@solana/kit';
import type { PrepareOptions } from './api.js';

type Message = TransactionMessage & TransactionMessageWithFeePayer;
type Instruction = Message['instructions'][number];

const COMPUTE_BUDGET_PROGRAM = 'ComputeBudget111111111111111111111111111111' as Address;
const SYSTEM_PROGRAM = '11111111111111111111111111111111' as Address;
/** It stands for a tip account. Nobody has its key. */
const TIP_PLACEHOLDER = 'feegaugeTipRoom1111111111111111111111111111' as Address;
const WRITABLE = 1;
const WRITABLE_SIGNER = 3;
const TRANSFER_TAG = 2;
/** The unit limit, the price and the loaded-data limit. */
const BUDGET_SETTINGS = [
  { tag: 2, bytes: 5 },
  { tag: 3, bytes: 9 },
  { tag: 4, bytes: 5 },
];
const V1_BUDGET = { computeUnitLimit: 0, priorityFeeLamports: 0n, loadedAccountsDataSizeLimit: 0 };

/** They are taken out again before preparing, so that they cannot clash with a budget that the message has by then. */
const budgetPlaceholders = new WeakSet<Instruction>();

const zerosAfter = (tag: number, bytes: number): Uint8Array => new Uint8Array(bytes).fill(tag, 0, 1);

/** A lookup table may have had kit copy the tip's placeholder, so that one is known by its account. */
const isPlaceholder = (instruction: Instruction): boolean =>
  budgetPlaceholders.has(instruction) || instruction.accounts?.[1]?.address === TIP_PLACEHOLDER;

function missingBudget({ instructions }: Message): Instruction[] {
  const stated = instructions.flatMap(({ programAddress, data }) =>
    programAddress === COMPUTE_BUDGET_PROGRAM ? [data?.[0]] : [],
  );
  return BUDGET_SETTINGS.filter(({ tag }) => !stated.includes(tag)).map(({ tag, bytes }) => {
    const placeholder = { programAddress: COMPUTE_BUDGET_PROGRAM, data: zerosAfter(tag, bytes) };
    budgetPlaceholders.add(placeholder);
    return placeholder;
  });
}

/** A transfer of nothing, which is as long as a tip. */
function tipRoom({ feePayer }: Message): Instruction {
  const accounts = [
    { address: feePayer.address, role: WRITABLE_SIGNER },
    { address: TIP_PLACEHOLDER, role: WRITABLE },
  ];
  return { programAddress: SYSTEM_PROGRAM, accounts, data: zerosAfter(TRANSFER_TAG, 12) };
}

/** For a planner's `createTransactionMessage`. Give it the executor's options, so that it knows of a tip. */
export function leaveRoomForFees<Given extends TransactionMessage & TransactionMessageWithFeePayer>(
  message: Given,
  { tip }: Pick<PrepareOptions, 'tip'> = {},
): Given {
  const isV1 = message.version === 1;
  const placeholders = [...(isV1 ? [] : missingBudget(message)), ...(tip ? [tipRoom(message)] : [])];
  const roomy: Given = {
    ...message,
    ...(isV1 && { config: { ...V1_BUDGET, ...(message as { config?: object }).config } }),
    instructions: Object.freeze([...message.instructions, ...placeholders]),
  };
  return Object.freeze<object>(roomy) as Given;
}

export function withoutPlaceholders<Given extends Message>(message: Given): Given {
  return { ...message, instructions: message.instructions.filter((each) => !isPlaceholder(each)) };
}
