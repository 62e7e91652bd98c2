// Field numbers from Yellowstone's geyser.proto and solana-storage.proto.

export const GET_SLOT_PATH = '/geyser.Geyser/GetSlot';
export const SUBSCRIBE_PATH = '/geyser.Geyser/Subscribe';

export const RequestField = {
  transactions: 3,
  blocks: 4,
  blocksMeta: 5,
  commitment: 6,
  ping: 9,
  fromSlot: 11,
} as const;
export const UpdateField = { transaction: 4, block: 5, ping: 6, blockMeta: 7, pong: 9 } as const;
export const TransactionUpdateField = { info: 1, slot: 2 } as const;
export const BlockField = {
  slot: 1,
  time: 4,
  height: 5,
  transactions: 6,
  parentSlot: 7,
  executedCount: 9,
} as const;
export const BlockMetaField = {
  slot: 1,
  time: 4,
  height: 5,
  parentSlot: 6,
  parentBlockhash: 7,
  executedCount: 8,
} as const;
export const InfoField = { signature: 1, isVote: 2, transaction: 3, meta: 4, index: 5 } as const;
export const TransactionField = { signatures: 1, message: 2 } as const;
export const MessageField = {
  header: 1,
  keys: 2,
  blockhash: 3,
  instructions: 4,
  versioned: 5,
  lookups: 6,
  config: 7,
} as const;
export const InstructionField = { programIndex: 1, accounts: 2, data: 3 } as const;
export const MetaField = {
  error: 1,
  fee: 2,
  preBalances: 3,
  postBalances: 4,
  loadedWritable: 12,
  loadedReadonly: 13,
  unitsConsumed: 16,
  costUnits: 17,
} as const;

export const DESHRED_PATH = '/geyser.Geyser/SubscribeDeshred';

export const DeshredRequestField = { transactions: 1, ping: 2, slots: 3 } as const;
export const DeshredUpdateField = { transaction: 2, ping: 3, slot: 6 } as const;
export const DeshredInfoField = { transaction: 3, loadedWritable: 4, loadedReadonly: 5 } as const;
export const SlotUpdateField = { slot: 1, parent: 2, status: 3 } as const;
export const SlotStatus = { confirmed: 1, finalized: 2, dead: 6 } as const;
