export interface Goal {
  withinSlots: number;
  confidencePercent: number;
}

/** By the time a sender sees a block confirmed, this many slots after it are already made. */
export const UNREACHABLE_SLOTS = 2;
export const SLOTS_PER_LEADER = 4;
export const GOAL_RANGES = {
  withinSlots: [UNREACHABLE_SLOTS + 1, 150],
  confidencePercent: [50, 99.9],
} as const;
export const DEFAULT_GOAL: Goal = { withinSlots: 10, confidencePercent: 90 };
