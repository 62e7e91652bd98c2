// Where a simulated node takes transactions. It checks blockhashes but not signatures, and runs no program.
import { randomBytes } from 'node:crypto';
import { KEY_BYTES } from '../chain/account-key.js';
import { decodeBase58, encodeBase58 } from '../chain/base58.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { baseFeeLamports, costUnits } from '../chain/cost-model.js';
import { tableAddresses } from '../chain/lookup-table.js';
import { Trait } from '../chain/reserved-accounts.js';
import type { TextEncoding } from '../chain/transaction-text.js';
import { SIGNATURE_BYTES, TransactionView } from '../chain/transaction-view.js';
import { readLeadingTransaction } from '../chain/wire-transaction.js';
import { RpcError } from '../methods/rpc-error.js';
import { blockhashOf, TRANSACTION_ERROR } from './encode-rpc-block.js';
import type { Ledger, LedgerBlock, LedgerTransaction } from './ledger.js';
import { makeTransaction } from './make-transaction.js';
import {
  BLOCKHASH_LIFETIME_BLOCKS,
  type ContextConfig,
  inContext,
  latestBlockhash,
  type NodeMethods,
} from './node-methods.js';
import { bytesFor } from './seeded-random.js';

interface SendConfig extends ContextConfig {
  encoding?: TextEncoding;
  skipPreflight?: boolean;
  maxRetries?: number;
}

interface Sent {
  transaction: LedgerTransaction;
  isRetried: boolean;
  landedSlot?: number;
}

const PREFLIGHT_FAILURE = -32002;
const MOST_REMEMBERED = 50_000;
/** Two seconds, as a stock node has it. */
const RETRY_EVERY_SLOTS = 10;
const BUILTIN_UNITS = 150;
const PROGRAM_UNITS = 60_000;
const LOADED_BYTES = 200_000;

const read = (text: string, config?: SendConfig): TransactionView =>
  readLeadingTransaction(
    new TransactionView(),
    (config?.encoding === 'base64' ? Buffer.from(text, 'base64') : decodeBase58(text)) ?? Buffer.alloc(0),
  );
const base58At = ({ memory }: TransactionView, offset: number, length: number): string =>
  encodeBase58(memory.subarray(offset, offset + length));

export class TransactionDesk {
  readonly #sent = new Map<string, Sent>();
  readonly #recordOf = new WeakMap<LedgerTransaction, Sent>();
  readonly #lastValidHeights = new Map<string, number>();

  /** `toLeader` may be given the same object again, as a resend. */
  constructor(
    private readonly ledger: Ledger,
    private readonly toLeader: (transaction: LedgerTransaction) => void,
  ) {
    this.#noteBlockhash(ledger.tipSlot, ledger.blockHeight);
    ledger.prependListener('block', (block) => this.#noteBlock(block));
  }

  statusOf(signature: string): { slot: number; err: object | null } | undefined {
    const sent = this.#sent.get(signature);
    if (sent?.landedSlot === undefined) return undefined;
    return { slot: sent.landedSlot, err: sent.transaction.failed ? TRANSACTION_ERROR : null };
  }

  get methods(): NodeMethods {
    const { ledger } = this;
    const fullStatus = (signature: string): object | null => {
      const status = this.statusOf(signature);
      const outcome = status?.err ? { Err: status.err } : { Ok: null };
      return status
        ? { ...status, status: outcome, confirmations: null, confirmationStatus: 'finalized' }
        : null;
    };
    return {
      sendTransaction: (text: string, config?: SendConfig) => this.#send(read(text, config), config),
      requestAirdrop: () => this.#airdrop(),
      simulateTransaction: (text: string, config?: SendConfig) =>
        inContext(ledger, this.#simulate(read(text, config)), config),
      getSignatureStatuses: (signatures: string[]) => inContext(ledger, signatures.map(fullStatus)),
      isBlockhashValid: (blockhash: string) =>
        inContext(ledger, (this.#lastValidHeights.get(blockhash) ?? -1) >= ledger.blockHeight),
    };
  }

  #execute(view: TransactionView): LedgerTransaction {
    const budget = readComputeBudget(view, NEWEST_RULES);
    if (!budget)
      throw new Error('invalid transaction: a compute-budget instruction is malformed or repeated');
    const isBuiltin = (programIndex: number): boolean =>
      (view.keyTraits[programIndex]! & Trait.Builtin) !== 0;
    const needed = view.instructions.reduce(
      (sum, { programIndex }) => sum + (isBuiltin(programIndex) ? BUILTIN_UNITS : PROGRAM_UNITS),
      0,
    );
    const unitsConsumed = Math.min(needed, budget.unitLimit);
    const load = (tableOffset: number, offset: number, count: number): Buffer[] => {
      const account = this.ledger.accounts.get(base58At(view, tableOffset, KEY_BYTES));
      const table = account && tableAddresses(account.data);
      if (!table) throw new Error('invalid transaction: a lookup table does not exist');
      return [...view.memory.subarray(offset, offset + count)].map((i) =>
        table.subarray(i * KEY_BYTES, (i + 1) * KEY_BYTES),
      );
    };
    return {
      wire: view.wire,
      loadedWritable: view.lookups.flatMap((lookup) =>
        load(lookup.tableOffset, lookup.writableOffset, lookup.writableCount),
      ),
      loadedReadonly: view.lookups.flatMap((lookup) =>
        load(lookup.tableOffset, lookup.readonlyOffset, lookup.readonlyCount),
      ),
      failed: needed > budget.unitLimit || LOADED_BYTES > budget.loadedBytesLimit,
      feeLamports: baseFeeLamports(view) + budget.priorityFeeLamports,
      unitsConsumed,
      costUnits: costUnits(view, unitsConsumed, Math.min(LOADED_BYTES, budget.loadedBytesLimit)),
      gains: new Map(),
      lastValidBlockHeight: this.#lastValidHeights.get(base58At(view, view.blockhashOffset, KEY_BYTES)) ?? -1,
    };
  }

  #simulate(view: TransactionView): object {
    const { failed, unitsConsumed, feeLamports } = this.#execute(view);
    return {
      err: failed ? TRANSACTION_ERROR : null,
      logs: [],
      accounts: null,
      returnData: null,
      unitsConsumed,
      loadedAccountsDataSize: LOADED_BYTES,
      fee: feeLamports,
      replacementBlockhash: latestBlockhash(this.ledger),
    };
  }

  #send(view: TransactionView, config: SendConfig = {}): string {
    const signature = base58At(view, view.signatureOffset, SIGNATURE_BYTES);
    const sent = this.#sent.get(signature) ?? {
      transaction: this.#execute(view),
      isRetried: config.maxRetries !== 0,
    };
    const problem = this.#whyUnsendable(sent);
    const err = problem ?? (sent.transaction.failed ? TRANSACTION_ERROR : undefined);
    if (err && !config.skipPreflight) {
      throw new RpcError(PREFLIGHT_FAILURE, `Transaction simulation failed: ${JSON.stringify(err)}`, {
        err,
        logs: [],
      });
    }
    // Agave's RPC accepts bytes after a transaction, and its leader then drops it without a word.
    if (problem || view.memory.length > view.wireLength) return signature;
    this.#sent.set(signature, sent);
    this.#recordOf.set(sent.transaction, sent);
    if (this.#sent.size > MOST_REMEMBERED) this.#sent.delete(this.#sent.keys().next().value!);
    this.toLeader(sent.transaction);
    return signature;
  }

  /** Every account has funds here, so this only gives the caller a transaction to wait for. */
  #airdrop(): string {
    const [signature, payer, program] = [
      randomBytes(SIGNATURE_BYTES),
      bytesFor('faucet'),
      bytesFor('faucet program'),
    ];
    const size = { unitLimit: PROGRAM_UNITS * 2, unitsConsumed: PROGRAM_UNITS };
    const { wire } = makeTransaction({
      signature,
      payer,
      program,
      writes: [],
      version: 0,
      price: 1e8,
      failed: false,
      ...size,
    });
    const view = readLeadingTransaction(new TransactionView(), wire);
    decodeBase58(latestBlockhash(this.ledger).blockhash)!.copy(wire, view.blockhashOffset);
    return this.#send(view);
  }

  #whyUnsendable({ landedSlot, transaction }: Sent): string | undefined {
    if (landedSlot !== undefined) return 'AlreadyProcessed';
    return transaction.lastValidBlockHeight! < this.ledger.blockHeight ? 'BlockhashNotFound' : undefined;
  }

  #noteBlock({ slot, blockHeight, transactions }: LedgerBlock): void {
    this.#noteBlockhash(slot, blockHeight);
    for (const transaction of transactions) {
      const sent = this.#recordOf.get(transaction);
      if (sent) sent.landedSlot ??= slot;
    }
    if (slot % RETRY_EVERY_SLOTS !== 0) return;
    for (const sent of this.#sent.values())
      if (sent.isRetried && !this.#whyUnsendable(sent)) this.toLeader(sent.transaction);
  }

  #noteBlockhash(slot: number, blockHeight: number): void {
    const heights = this.#lastValidHeights.set(blockhashOf(slot), blockHeight + BLOCKHASH_LIFETIME_BLOCKS);
    if (heights.size > 2 * BLOCKHASH_LIFETIME_BLOCKS) heights.delete(heights.keys().next().value!);
  }
}
