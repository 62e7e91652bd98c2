// Callers choose method names, so only these become labels.
const words = (text: string): string[] => text.trim().split(/\s+/);

export const SOLANA_METHODS = words(`
  getAccountInfo getBalance getBlock getBlockCommitment getBlockHeight getBlockProduction getBlockTime getBlocks
  getBlocksWithLimit getClusterNodes getEpochInfo getEpochSchedule getFeeForMessage getFirstAvailableBlock
  getGenesisHash getHighestSnapshotSlot getIdentity getInflationGovernor getInflationRate getInflationReward
  getLargestAccounts getLatestBlockhash getLeaderSchedule getMaxRetransmitSlot getMaxShredInsertSlot
  getMinimumBalanceForRentExemption getMultipleAccounts getProgramAccounts getRecentPerformanceSamples
  getRecentPrioritizationFees getSignatureStatuses getSignaturesForAddress getSlot getSlotLeader getSlotLeaders
  getStakeMinimumDelegation getSupply getTokenAccountBalance getTokenAccountsByDelegate getTokenAccountsByOwner
  getTokenLargestAccounts getTokenSupply getTransaction getTransactionCount getVersion getVoteAccounts
  isBlockhashValid minimumLedgerSlot requestAirdrop sendTransaction simulateTransaction
`);

const PUBSUB_TOPICS = words('account block logs program root signature slot slotsUpdates transaction vote');

/** With those that providers add, and price apart. */
export const BILLED_METHODS = [
  ...SOLANA_METHODS,
  ...PUBSUB_TOPICS.flatMap((topic) => [`${topic}Subscribe`, `${topic}Unsubscribe`]),
  ...words(`
    getAsset getAssetBatch getAssetProof getAssetsByGroup getAssetsByOwner getPriorityFeeEstimate getTokenAccounts
    getTransactionsForAddress searchAssets sendBundle simulateBundle
  `),
];
