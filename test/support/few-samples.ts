import { expect } from 'vitest';

/** The warning that a hand-sized market brings. */
export const FEW_SAMPLES = expect.stringMatching(/rests on (only \d samples?|no samples)/);
