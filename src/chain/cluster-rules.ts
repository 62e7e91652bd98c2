// The rules that change with feature gates, as a function of the slot.

export interface ClusterRules {
  slotMs: number;
  blockCostLimit: number;
  accountCostLimit: number;
  builtinsHaveSmallDefault: boolean;
  voteIsBuiltin: boolean;
  voteCostIsFlat: boolean;
}

export type RuleOverrides = Partial<Pick<ClusterRules, 'slotMs' | 'blockCostLimit' | 'accountCostLimit'>>;

export const GATES = {
  smallBuiltinDefault: { address: 'C9oAhLxDBm3ssWtJx1yBGzPY55r2rArHmN1pbQn6HogH', mainnetEpoch: 758 },
  block50M: { address: '5oMCU3JPaFLr8Zr4ct7yFA7jdk6Mw1RmB8K4u9ZbS42z', mainnetEpoch: 770 },
  block60M: { address: '6oMCUgfY6BzZ6jwB681J6ju5Bh6CjVXbd7NeWYqiXBSu', mainnetEpoch: 822 },
  accountShare: { address: 'htsptAwi2yRoZH83SKaUXykeZGtZHgxkS2QwW1pssR8', mainnetEpoch: 878 },
  meteredVoteCost: { address: '2GCrNXbzmt4xrwdcKS2RdsLzsgu4V5zHAemW57pcHT6a', mainnetEpoch: 981 },
  voteNotBuiltin: { address: 'AnAP9zPV4KL7czAPQbFhpDKV2tx7g4UGNbK9wvXwjaRo', mainnetEpoch: 999 },
  block100M: { address: 'P1BCUMpAC7V2GRBRiJCNUgpMyWZhoqt3LKo712ePqsz', mainnetEpoch: 1009 },
  slot350: { address: 'iBRL5RuWhw4yqaAZu96RUULHckHTZAoe2b77qaV38JZ', mainnetEpoch: 1019 },
  slot300: { address: 'iBRLL3k18HST852F1Mf3Lv83waTNQmmqvKDxvYGwQFL', mainnetEpoch: 1023 },
  slot250: { address: 'iBRLMc81UjRa8fn8A6eE8bJTnRbgQoPTynM51akENCV', mainnetEpoch: 1036 },
  slot200: { address: 'iBRLjhJnkmDZgNoZRDMW11d8ZV7HvsL3vAyRjZB5npW', mainnetEpoch: 1052 },
} as const;

export type GateName = keyof typeof GATES;
export const GATE_NAMES = Object.keys(GATES) as GateName[];

export interface GateSchedule {
  activationSlots: Partial<Record<GateName, number>>;
  slotsPerEpoch: number;
  /** The first slot of any full-length epoch. Some clusters began with shorter ones. */
  epochAnchorSlot: number;
}

const MAINNET_SLOTS_PER_EPOCH = 432_000;

export const MAINNET_SCHEDULE: GateSchedule = {
  activationSlots: Object.fromEntries(
    GATE_NAMES.map((name) => [name, GATES[name].mainnetEpoch * MAINNET_SLOTS_PER_EPOCH]),
  ),
  slotsPerEpoch: MAINNET_SLOTS_PER_EPOCH,
  epochAnchorSlot: 0,
};

const FIRST_EPOCH_SLOTS = 32;
const ORIGINAL_SLOT_MS = 400;
const SLOT_TIME_GATES = [
  ['slot200', 200],
  ['slot250', 250],
  ['slot300', 300],
  ['slot350', 350],
] as const;
const BLOCK_LIMIT_GATES = [
  ['block100M', 100e6],
  ['block60M', 60e6],
  ['block50M', 50e6],
] as const;

export function epochStartSlot({ slotsPerEpoch, epochAnchorSlot }: GateSchedule, slot: number): number {
  // Before the anchor, each epoch is twice as long as the last.
  if (slot < epochAnchorSlot)
    return FIRST_EPOCH_SLOTS * (2 ** Math.floor(Math.log2(slot / FIRST_EPOCH_SLOTS + 1)) - 1);
  return epochAnchorSlot + Math.floor((slot - epochAnchorSlot) / slotsPerEpoch) * slotsPerEpoch;
}

export function rulesAt(schedule: GateSchedule, slot: number, overrides: RuleOverrides = {}): ClusterRules {
  const isActive = (gate: GateName, at = slot): boolean => (schedule.activationSlots[gate] ?? Infinity) <= at;
  // A slot-time gate takes effect one epoch after it is activated, even if the cluster began with it.
  const lastEpochEnd = epochStartSlot(schedule, slot) - 1;
  const gatedSlotMs = SLOT_TIME_GATES.find(([gate]) => isActive(gate, lastEpochEnd))?.[1];
  const slotMs = overrides.slotMs ?? gatedSlotMs ?? ORIGINAL_SLOT_MS;
  const scaled = (limit: number): number => Math.round((limit * slotMs) / ORIGINAL_SLOT_MS);
  const blockCostLimit =
    overrides.blockCostLimit ?? scaled(BLOCK_LIMIT_GATES.find(([gate]) => isActive(gate))?.[1] ?? 48e6);
  const accountCostLimit =
    overrides.accountCostLimit ??
    (isActive('accountShare') ? Math.ceil((blockCostLimit * 2) / 5) : scaled(12e6));
  return {
    slotMs,
    blockCostLimit,
    accountCostLimit,
    builtinsHaveSmallDefault: isActive('smallBuiltinDefault'),
    voteIsBuiltin: !isActive('voteNotBuiltin'),
    voteCostIsFlat: !isActive('meteredVoteCost'),
  };
}

/** For transactions that have yet to be sent. */
export const NEWEST_RULES = rulesAt(MAINNET_SCHEDULE, Number.MAX_SAFE_INTEGER);
