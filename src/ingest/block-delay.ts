/** How far a block's own time trails the clock, beyond what drift explains. 0 if it has no time. */
export function blockDelayMs(blockUnixSeconds: number, nowUnixMs: number, toleranceSeconds: number): number {
  return blockUnixSeconds === 0 ? 0 : Math.max(0, nowUnixMs - 1000 * (blockUnixSeconds + toleranceSeconds));
}
