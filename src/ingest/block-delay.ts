import { blockUnixMs } from '../chain/block-time.js';

/** How far a block's own time trails the clock, beyond what drift explains. 0 if it has no usable time. */
export function blockDelayMs(blockUnixSeconds: number, nowUnixMs: number, toleranceSeconds: number): number {
  return Math.max(0, nowUnixMs - (blockUnixMs(blockUnixSeconds) ?? nowUnixMs) - 1000 * toleranceSeconds);
}
