// The JSON-RPC methods with which a simulated node describes its chain.
import { GATE_NAMES, GATES, MAINNET_SCHEDULE } from '../chain/cluster-rules.js';
import { FEATURE_PROGRAM, SYSTEM_PROGRAM } from '../chain/reserved-accounts.js';
import { RpcError } from '../methods/rpc-error.js';
import { SolanaErrorCode } from '../upstream/upstream-error.js';
import { blockhashOf, encodeRpcBlock, encodeRpcHeader } from './encode-rpc-block.js';
import { type Ledger, STARTING_BALANCE } from './ledger.js';
import { addressFor } from './seeded-random.js';

/** Each takes the positional params as its arguments. */
export type NodeMethods = Record<string, (...params: never[]) => unknown>;

export const BLOCKHASH_LIFETIME_BLOCKS = 150;
const { slotsPerEpoch, activationSlots } = MAINNET_SCHEDULE;

function gateAccount(address: string, tipSlot: number): { owner: string; data: Buffer } | undefined {
  const gate = GATE_NAMES.find((name) => GATES[name].address === address);
  const activationSlot = (gate && activationSlots[gate]) ?? Infinity;
  if (activationSlot > tipSlot) return undefined;
  const data = Buffer.alloc(9, 1);
  data.writeBigUInt64LE(BigInt(activationSlot), 1);
  return { owner: FEATURE_PROGRAM, data };
}

function getBlock(ledger: Ledger, slot: number, details?: string): object {
  const block = ledger.blocks.get(slot);
  if (block) return details === 'none' ? encodeRpcHeader(block) : encodeRpcBlock(block);
  if (slot > ledger.tipSlot)
    throw new RpcError(SolanaErrorCode.BlockNotAvailable, `Block not available for slot ${slot}`);
  if (slot >= ledger.firstSlot) throw new RpcError(SolanaErrorCode.SlotSkipped, `Slot ${slot} was skipped`);
  const message = `Block ${slot} cleaned up, does not exist on node. First available block: ${ledger.firstSlot}`;
  throw new RpcError(SolanaErrorCode.BlockCleanedUp, message);
}

/** The last slot may be left out, and a config may stand in its place. */
function getBlocks(ledger: Ledger, firstSlot: number, last?: unknown): number[] {
  const lastSlot = typeof last === 'number' ? last : Infinity;
  return [...ledger.blocks.keys()].filter((slot) => slot >= firstSlot && slot <= lastSlot);
}

export interface ContextConfig {
  minContextSlot?: number;
}

export function inContext(ledger: Ledger, value: unknown, config?: ContextConfig): object {
  if ((config?.minContextSlot ?? 0) > ledger.tipSlot) {
    throw new RpcError(
      SolanaErrorCode.MinContextSlotNotReached,
      'Minimum context slot has not been reached',
      {
        contextSlot: ledger.tipSlot,
      },
    );
  }
  return { context: { slot: ledger.tipSlot }, value };
}

export function latestBlockhash(ledger: Ledger): { blockhash: string; lastValidBlockHeight: number } {
  return {
    blockhash: blockhashOf(ledger.tipSlot),
    lastValidBlockHeight: ledger.blockHeight + BLOCKHASH_LIFETIME_BLOCKS,
  };
}

export function chainMethods(ledger: Ledger): NodeMethods {
  const dataAccount = (address: string): { owner: string; data: Buffer } | undefined =>
    ledger.accounts.get(address) ?? gateAccount(address, ledger.tipSlot);
  const balance = (address: string): number =>
    (ledger.balances.get(address) ?? 0) + (dataAccount(address) ? STARTING_BALANCE : 0);
  const account = (address: string): object | null => {
    const lamports = balance(address);
    if (lamports === 0) return null;
    const { owner, data } = dataAccount(address) ?? { owner: SYSTEM_PROGRAM, data: Buffer.alloc(0) };
    return {
      owner,
      data: [data.toString('base64'), 'base64'],
      executable: false,
      lamports,
      rentEpoch: 0,
      space: data.length,
    };
  };
  return {
    getHealth: () => 'ok',
    getVersion: () => ({ 'solana-core': '4.4.0', 'feature-set': 0 }),
    getGenesisHash: () => addressFor('simulated genesis'),
    getSlot: () => ledger.tipSlot,
    getBlockHeight: () => ledger.blockHeight,
    getBlock: (slot: number, config?: { transactionDetails?: string }) =>
      getBlock(ledger, slot, config?.transactionDetails),
    getBlocks: (firstSlot: number, last?: unknown) => getBlocks(ledger, firstSlot, last),
    getFirstAvailableBlock: () => ledger.firstSlot,
    minimumLedgerSlot: () => ledger.firstSlot,
    getBalance: (address: string) => inContext(ledger, balance(address)),
    getLatestBlockhash: (config?: ContextConfig) => inContext(ledger, latestBlockhash(ledger), config),
    getAccountInfo: (address: string) => inContext(ledger, account(address)),
    getMultipleAccounts: (addresses: string[]) => inContext(ledger, addresses.map(account)),
    getEpochSchedule: () => ({
      slotsPerEpoch,
      leaderScheduleSlotOffset: slotsPerEpoch,
      warmup: false,
      firstNormalEpoch: 0,
      firstNormalSlot: 0,
    }),
    getEpochInfo: () => ({
      absoluteSlot: ledger.tipSlot,
      blockHeight: ledger.blockHeight,
      epoch: Math.floor(ledger.tipSlot / slotsPerEpoch),
      slotIndex: ledger.tipSlot % slotsPerEpoch,
      slotsInEpoch: slotsPerEpoch,
    }),
  };
}
