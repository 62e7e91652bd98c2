// Where a simulated node takes transactions. It checks blockhashes but not signatures, and runs no program.
import { KEY_BYTES } from '../chain/account-key.js';
import { decodeBase58 } from '../chain/base58.js';
import type { TextEncoding } from '../chain/transaction-text.js';
import { SIGNATURE_BYTES, TransactionView } from '../chain/transaction-view.js';
import { readLeadingTransaction } from '../chain/wire-transaction.js';
import { RpcError } from '../methods/rpc-error.js';
import { airdropWire } from './airdrop.js';
import type { Bank } from './bank.js';
import { blockhashOf, errorOf } from './encode-rpc-block.js';
import { encodeRpcTransaction, type TransactionConfig } from './encode-rpc-transaction.js';
import { execute, LOADED_BYTES } from './execute.js';
import { base58At, type Landing, type Ledger, type LedgerBlock, type LedgerTransaction } from './ledger.js';
import {
  BLOCKHASH_LIFETIME_BLOCKS,
  type ContextConfig,
  inContext,
  latestBlockhash,
  type NodeMethods,
} from './node-methods.js';

interface SendConfig extends ContextConfig {
  encoding?: TextEncoding;
  skipPreflight?: boolean;
  maxRetries?: number;
}

interface Sent {
  transaction: LedgerTransaction;
  isRetried: boolean;
  landing?: Landing;
}

const PREFLIGHT_FAILURE = -32002;
const MOST_REMEMBERED = 50_000;
/** Two seconds, as a stock node has it. */
const RETRY_EVERY_SLOTS = 10;

const read = (text: string, config?: SendConfig): TransactionView =>
  readLeadingTransaction(
    new TransactionView(),
    (config?.encoding === 'base64' ? Buffer.from(text, 'base64') : decodeBase58(text)) ?? Buffer.alloc(0),
  );

export class TransactionDesk {
  readonly #sent = new Map<string, Sent>();
  readonly #recordOf = new WeakMap<LedgerTransaction, Sent>();
  readonly #lastValidHeights = new Map<string, number>();

  /** `toLeader` may be given the same object again, as a resend. Without a `bank`, every payer can afford anything. */
  constructor(
    private readonly ledger: Ledger,
    private readonly toLeader: (transaction: LedgerTransaction) => void,
    private readonly bank?: Bank,
  ) {
    this.#noteBlockhash(ledger.tipSlot, ledger.blockHeight);
    ledger.prependListener('block', (block) => this.#noteBlock(block));
  }

  statusOf(signature: string): { slot: number; err: object | null } | undefined {
    const landing = this.#sent.get(signature)?.landing;
    return landing && { slot: landing.slot, err: errorOf(landing.transaction) };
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
      requestAirdrop: (recipient: string, lamports: number) => this.#airdrop(recipient, lamports),
      getTransaction: (signature: string, config?: TransactionConfig | string) =>
        this.#getTransaction(signature, typeof config === 'string' ? { encoding: config } : (config ?? {})),
      simulateTransaction: (text: string, config?: SendConfig) =>
        inContext(ledger, this.#simulate(read(text, config)), config),
      getSignatureStatuses: (signatures: string[]) => inContext(ledger, signatures.map(fullStatus)),
      isBlockhashValid: (blockhash: string) =>
        inContext(ledger, (this.#lastValidHeights.get(blockhash) ?? -1) >= ledger.blockHeight),
    };
  }

  /** What clients sent is remembered for longer than the blocks that held it. */
  #getTransaction(signature: string, config: TransactionConfig): object | null {
    const sent = this.#sent.get(signature);
    const landing = sent ? sent.landing : this.ledger.find(signature);
    return landing ? encodeRpcTransaction(landing, config) : null;
  }

  #execute(view: TransactionView): LedgerTransaction {
    const blockhash = base58At(view, view.blockhashOffset, KEY_BYTES);
    return execute(view, this.ledger, this.#lastValidHeights.get(blockhash) ?? -1);
  }

  #errorIfRunNow(transaction: LedgerTransaction): object | string | null {
    const result = this.bank ? this.bank.simulate(transaction) : transaction;
    return result ? errorOf(result) : 'InsufficientFundsForFee';
  }

  #simulate(view: TransactionView): object {
    const transaction = this.#execute(view);
    const { unitsConsumed, feeLamports } = transaction;
    return {
      err: this.#errorIfRunNow(transaction),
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
    const err = problem ?? this.#errorIfRunNow(sent.transaction);
    if (err && !config.skipPreflight) {
      throw new RpcError(PREFLIGHT_FAILURE, `Transaction simulation failed: ${JSON.stringify(err)}`, {
        err,
        logs: [],
      });
    }
    // Agave's RPC accepts bytes after a transaction, and its leader then drops it without a word.
    if (problem || view.memory.length > view.wireLength) return signature;
    if (!this.#sent.has(signature)) this.#makeRoom();
    this.#sent.set(signature, sent);
    this.#recordOf.set(sent.transaction, sent);
    this.toLeader(sent.transaction);
    return signature;
  }

  /** A transaction that was forgotten while its blockhash lived could land a second time. */
  #makeRoom(): void {
    if (this.#sent.size < MOST_REMEMBERED) return;
    const [signature, { transaction }] = this.#sent.entries().next().value!;
    if (transaction.lastValidBlockHeight! >= this.ledger.blockHeight)
      throw new Error(`the simulated node holds ${MOST_REMEMBERED} recent transactions; send more slowly`);
    this.#sent.delete(signature);
  }

  #airdrop(recipient: string, lamports: number): string {
    const wire = airdropWire(recipient, lamports, latestBlockhash(this.ledger).blockhash);
    return this.#send(readLeadingTransaction(new TransactionView(), wire));
  }

  #whyUnsendable({ landing, transaction }: Sent): string | undefined {
    if (landing) return 'AlreadyProcessed';
    return transaction.lastValidBlockHeight! < this.ledger.blockHeight ? 'BlockhashNotFound' : undefined;
  }

  #noteBlock({ slot, blockHeight, unixSeconds, transactions }: LedgerBlock): void {
    this.#noteBlockhash(slot, blockHeight);
    for (const transaction of transactions) {
      const sent = this.#recordOf.get(transaction);
      if (sent) sent.landing ??= { transaction, slot, unixSeconds };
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
