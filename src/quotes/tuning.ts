// Every number in replay and forecast that was chosen, and is not a rule of the chain. Shares of use are of the limit.
export const TUNING = {
  /** A price is enough if this share of traffic landed at it. Queue-jumpers stay under it, and calm's free bids pass it. */
  fairShare: 0.22,
  /** Room is reserved by request and refunded later, so a resource that is used this much has turned bids away. */
  fullShare: 0.9,
  /** Slow accounts queue far below their limit. Below this share, one app's habit is the likelier cause of a price. */
  busyShare: 0.2,
  /** So few payers may be dear by chance, or be one bot. They count only where most of a resource is used. */
  handfulOfPayers: 8,
  /** Of the gap from the fair rank up to the median: the leader's line lies this far below, and a careful bid this far above. */
  reach: 0.35,
  /** After this many blocks with room there is room. One may be a leader's whim, and more would charge for a surge that is over. */
  roomyBlocks: 2,
  /** What is left of the past after each slot in the quick averages, which must follow a surge within a few blocks. */
  quickMemory: 0.45,
  /** The same in the slow ones, which say what has been usual in this surge. */
  slowMemory: 0.88,
  /** The median climbs before cheap bids are pushed out. This share of its recent climb is expected again. */
  climbShare: 0.4,
  /** A new surge is taken to be this far off, as a logarithm, until it proves steadier. No one block counts as more. */
  firstError: 1,
  /** Each reachable slot is another try, but neighbours are alike. So the tries are this many times the root of their count. */
  triesPerRootSlot: 2.4,
  /** Typical errors to allow for each factor of e in the odds that a single try must give. */
  errorsPerOdds: 0.65,
  /** Past this margin, as a logarithm, a bid outranks nearly everyone, and more would buy nothing. */
  mostMargin: 2,
  /** About twice a free transaction's rank. It is added before a logarithm is taken, so that moves among cheap ranks stay small. */
  cheapRank: 25_000,
  /** A quote rests almost wholly on this many of the newest blocks, so a gap among them brings a warning. */
  recentBlocks: 24,
};
