// Idempotency keys as records in STATE_DIR. These are a released format.
// A key is two records: a small one under the hash of its id, which gives its revision, and the value under that revision.
// Values therefore lie in the order of their writing, so LevelDB seldom moves them and the oldest are found at once.
import { z } from 'zod';
import { UNLOADED_PREFIX } from './database.js';
import { readJson, type Saved } from './store.js';

export const SUMMARY_KEY = 'key-summary';
export const VALUE_PREFIX = `${UNLOADED_PREFIX}value/`;
const REVISION_DIGITS = 16;

export const revisionKeyOf = (idHash: string): string => `${UNLOADED_PREFIX}id/${idHash}`;
export const valueKeyOf = (revision: number): string =>
  VALUE_PREFIX + String(revision).padStart(REVISION_DIGITS, '0');

export const valueRecord = z.object({ idHash: z.string(), writtenAtUptimeMs: z.number(), value: z.string() });
export type ValueRecord = z.infer<typeof valueRecord>;

const summaryRecord = z.object({
  count: z.int(),
  lastRevision: z.int(),
  /** How long servers have run on this folder while it held keys. Keys age by this, so no wrong date can age them. */
  uptimeMs: z.number(),
});
export type KeySummary = z.infer<typeof summaryRecord>;

export const readKeySummary = (saved: Saved): KeySummary =>
  readJson(summaryRecord, saved.get(SUMMARY_KEY)) ?? { count: 0, lastRevision: 0, uptimeMs: 0 };
