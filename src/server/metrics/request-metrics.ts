import { Counter, Histogram, type Registry } from 'prom-client';

export type CallOutcome = 'ok' | 'error' | 'forwarded';

const SOLANA_METHODS = `
  getAccountInfo getBalance getBlock getBlockCommitment getBlockHeight getBlockProduction getBlockTime getBlocks
  getBlocksWithLimit getClusterNodes getEpochInfo getEpochSchedule getFeeForMessage getFirstAvailableBlock
  getGenesisHash getHighestSnapshotSlot getIdentity getInflationGovernor getInflationRate getInflationReward
  getLargestAccounts getLatestBlockhash getLeaderSchedule getMaxRetransmitSlot getMaxShredInsertSlot
  getMinimumBalanceForRentExemption getMultipleAccounts getProgramAccounts getRecentPerformanceSamples
  getRecentPrioritizationFees getSignatureStatuses getSignaturesForAddress getSlot getSlotLeader getSlotLeaders
  getStakeMinimumDelegation getSupply getTokenAccountBalance getTokenAccountsByDelegate getTokenAccountsByOwner
  getTokenLargestAccounts getTokenSupply getTransaction getTransactionCount getVersion getVoteAccounts
  isBlockhashValid minimumLedgerSlot requestAirdrop sendTransaction simulateTransaction
`
  .trim()
  .split(/\s+/);

const LATENCY_BUCKETS_SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** Counts and times calls. Callers choose method names, so any name we do not know is labelled `other`. */
export class RequestMetrics {
  readonly #known: Set<string>;
  readonly #calls: Counter<'method' | 'outcome'>;
  readonly #latency: Histogram<'method'>;

  constructor(registry: Registry, localMethods: Iterable<string>) {
    this.#known = new Set([...SOLANA_METHODS, ...localMethods]);
    this.#calls = new Counter({
      name: 'feegauge_requests_total',
      help: 'JSON-RPC calls, by outcome: ok or error if answered here, else forwarded',
      labelNames: ['method', 'outcome'],
      registers: [registry],
    });
    this.#latency = new Histogram({
      name: 'feegauge_request_duration_seconds',
      help: 'Time to answer one JSON-RPC call',
      labelNames: ['method'],
      buckets: LATENCY_BUCKETS_SECONDS,
      registers: [registry],
    });
  }

  observe(name: string, outcome: CallOutcome, durationMs: number): void {
    const method = this.#known.has(name) ? name : 'other';
    this.#calls.inc({ method, outcome });
    this.#latency.observe({ method }, durationMs / 1000);
  }
}
