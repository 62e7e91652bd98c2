import { createHash } from 'node:crypto';
import type { BlockFees } from './block-fees.js';
import { KEY_BYTES } from './account-key.js';

/** The demo's crowd calls this program in every block. Its address is a hash, so nobody can deploy it on a real cluster. */
export const DEMO_PROGRAM_KEY = createHash('sha256').update('program 0').digest();

export function namesDemoProgram({ keyWords }: BlockFees): boolean {
  const keys = Buffer.from(keyWords.buffer, keyWords.byteOffset, keyWords.byteLength);
  return keys.indexOf(DEMO_PROGRAM_KEY) % KEY_BYTES === 0;
}
