// One RPC node. It answers as Agave does, and never lies, but may be far behind and may lack any part of the ledger.
import { BLOCKHASH_LIFETIME_BLOCKS, blockhashFor } from './chain.js';

export const GENESIS_HASH = blockhashFor('genesis');
export const PROGRAM_ERROR = { InstructionError: [0, { Custom: 1 }] };
/** A preflight leaves time for the transaction to reach a leader. */
const PREFLIGHT_LIFETIME_BLOCKS = 144;
const BANK_CACHE_BLOCKS = 300;
const FINALIZED_AFTER_SLOTS = 32;

class Refusal {
  constructor(
    readonly code: number,
    readonly message: string,
    readonly data?: unknown,
  ) {}
}

export class RpcNode {
  /** It falls behind gradually, since a node does not go back. */
  lagSlots = 0;
  /** What it lags besides, while all of its provider's nodes do. */
  sharedLagSlots = 0;
  /** How far back `getSignatureStatuses` looks without history. */
  cacheSlots = 300;
  /** How many slots its own ledger keeps. */
  ledgerSlots = Infinity;
  /** Runs of slots that it lacks, as after a restart from a snapshot. */
  holes: [number, number][] = [];
  hasHistory = true;
  /** An archive that gives every old block, but whose search for signatures fails, which Agave answers with null. */
  hasFailingArchive = false;
  refusesBatches = false;
  missingMethods: string[] = [];
  #slot = 0;

  constructor(private readonly world) {}

  followChain() {
    this.#slot = Math.max(this.#slot, this.world.chain.slot - this.lagSlots - this.sharedLagSlots);
  }

  answer({ id, method, params = [] }, sender) {
    try {
      if (this.missingMethods.includes(method)) {
        this.world.meet('a missing method');
        throw new Refusal(-32601, 'Method not found');
      }
      if (!this.#methods[method]) throw new Error(`the simulated node has no ${method}`);
      if (this.world.chain.slot - this.#slot > 64) this.world.meet('a node over 64 slots behind');
      return { jsonrpc: '2.0', id, result: this.#methods[method](params, sender) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { jsonrpc: '2.0', id, error };
    }
  }

  get #firstLocalSlot() {
    return Math.max(this.world.chain.blocks[0].slot, this.#slot - this.ledgerSlots);
  }

  get #firstSlot() {
    return this.hasFailingArchive ? this.world.chain.blocks[0].slot : this.#firstLocalSlot;
  }

  #isInHole(slot: number) {
    return this.holes.some(([first, last]) => slot >= first && slot <= last);
  }

  #bankAt({ commitment = 'finalized', minContextSlot = 0 } = {}) {
    const offset = { processed: 1, confirmed: 0, finalized: -FINALIZED_AFTER_SLOTS }[commitment];
    const bank = this.world.chain.blockAtOrBefore(this.#slot + offset);
    if (bank.slot >= minContextSlot) return bank;
    throw new Refusal(-32016, 'Minimum context slot has not been reached', { contextSlot: bank.slot });
  }

  #withContext(config, valueAt) {
    const bank = this.#bankAt(config);
    return { context: { slot: bank.slot }, value: valueAt(bank) };
  }

  #requireHistory() {
    if (this.hasHistory) return;
    this.world.meet('a node without history');
    throw new Refusal(-32011, 'Transaction history is not available from this node');
  }

  #statusOf(signature: string, bank, searchesHistory: boolean) {
    const { transaction, block } = this.world.chain.landings.get(signature) ?? {};
    if (!block || block.slot > bank.slot) return null;
    if (block.slot <= bank.slot - this.cacheSlots) {
      if (!searchesHistory) return this.#miss('a landing that has left the status cache');
      if (block.slot < this.#firstLocalSlot) return this.#miss('a landing that was pruned');
      if (this.#isInHole(block.slot)) return this.#miss('a landing in a hole of a ledger');
    }
    const depthSlots = this.#slot - block.slot;
    const isFinal = depthSlots >= FINALIZED_AFTER_SLOTS;
    return {
      slot: block.slot,
      confirmations: isFinal ? null : Math.max(0, depthSlots),
      err: transaction.fails ? PROGRAM_ERROR : null,
      confirmationStatus: isFinal ? 'finalized' : depthSlots < 0 ? 'processed' : 'confirmed',
    };
  }

  #miss(why: string) {
    this.world.meet(why);
    return null;
  }

  #preflightError({ signature, blockhash, isDurable, failsPreflight }, bank) {
    const { chain } = this.world;
    const block = chain.landings.get(signature)?.block;
    const hasRun = block?.slot <= bank.slot;
    const isLive = isDurable ? !hasRun : chain.isValidAt(blockhash, bank, PREFLIGHT_LIFETIME_BLOCKS);
    if (!isLive) return 'BlockhashNotFound';
    if (hasRun && bank.blockHeight - block.blockHeight < BANK_CACHE_BLOCKS) return 'AlreadyProcessed';
    return failsPreflight ? PROGRAM_ERROR : undefined;
  }

  #heldBlocks(firstSlot: number, lastSlot: number, config) {
    return this.world.chain
      .blocksBetween(Math.max(firstSlot, this.#firstSlot), Math.min(lastSlot, this.#bankAt(config).slot))
      .filter(({ slot }) => !this.#isInHole(slot));
  }

  readonly #methods = {
    getGenesisHash: () => GENESIS_HASH,
    getSlot: ([config]) => this.#bankAt(config).slot,
    getBlockHeight: ([config]) => this.#bankAt(config).blockHeight,
    getEpochInfo: ([config]) => {
      const { slot, blockHeight } = this.#bankAt(config);
      return { absoluteSlot: slot, blockHeight };
    },
    getLatestBlockhash: ([config]) =>
      this.#withContext(config, ({ blockhash, blockHeight }) => ({
        blockhash,
        lastValidBlockHeight: blockHeight + BLOCKHASH_LIFETIME_BLOCKS,
      })),
    isBlockhashValid: ([blockhash, config]) =>
      this.#withContext(config, (bank) => this.world.chain.isValidAt(blockhash, bank)),
    // Before Agave 4.4, it ignores `commitment` and `minContextSlot`.
    getSignatureStatuses: ([signatures, { searchTransactionHistory = false } = {}]) => {
      if (signatures.length > 256) throw new Refusal(-32602, 'Too many inputs provided; max 256');
      if (searchTransactionHistory) this.#requireHistory();
      return this.#withContext({ commitment: 'processed' }, (bank) =>
        signatures.map((signature) => this.#statusOf(signature, bank, searchTransactionHistory)),
      );
    },
    minimumLedgerSlot: () => this.#firstLocalSlot,
    getFirstAvailableBlock: () => this.#heldBlocks(0, Infinity, { commitment: 'confirmed' })[0]?.slot ?? 0,
    getBlocks: ([firstSlot, lastSlot, config]) => {
      if (lastSlot - firstSlot > 500_000) throw new Refusal(-32602, 'Slot range too large; max 500000');
      return this.#heldBlocks(firstSlot, lastSlot ?? Infinity, config).map(({ slot }) => slot);
    },
    getBlocksWithLimit: ([firstSlot, limit, config]) =>
      this.#methods.getBlocks([firstSlot, undefined, config]).slice(0, limit),
    getBlock: ([slot, config]) => {
      this.#requireHistory();
      if (config?.transactionDetails !== 'none') throw new Error('the simulated node gives only headers');
      const [block] = this.#heldBlocks(slot, slot, config);
      if (block) {
        const { blockhash, previousBlockhash, parentSlot, blockHeight, unixSeconds } = block;
        return { blockhash, previousBlockhash, parentSlot, blockHeight, blockTime: unixSeconds };
      }
      if (slot < this.#firstSlot)
        throw new Refusal(-32001, `Block ${slot} cleaned up. First available block: ${this.#firstSlot}`);
      if (slot > this.#bankAt().slot) throw new Refusal(-32004, `Block not available for slot ${slot}`);
      throw new Refusal(-32007, `Slot ${slot} was skipped, or missing due to ledger jump to recent snapshot`);
    },
    simulateTransaction: ([, config]) =>
      this.#withContext(config, () => ({
        err: null,
        logs: [],
        unitsConsumed: 2_000,
        loadedAccountsDataSize: 1_000,
      })),
    sendTransaction: ([text, { skipPreflight, preflightCommitment, minContextSlot }], sender) => {
      const transaction = this.world.wallet.transactionOf(text);
      const commitment = skipPreflight ? 'processed' : preflightCommitment;
      const bank = this.#bankAt({ commitment, minContextSlot });
      const err = skipPreflight ? undefined : this.#preflightError(transaction, bank);
      if (err) {
        this.world.meet('a failed preflight');
        throw new Refusal(-32002, `Transaction simulation failed: ${JSON.stringify(err)}`, { err, logs: [] });
      }
      this.world.takeCopy(transaction, sender);
      return transaction.signature;
    },
  };
}
