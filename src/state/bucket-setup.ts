// Makes a key-value bucket that refuses new entries when it is full, and never drops one early.
//
// On connecting, a bucket whose age, discard policy or other limits would lose entries is corrected, and one that is
// kept in memory is refused. A tenth of a bucket is kept free, so that a full one can still rewrite its entries.
import {
  DiscardPolicy,
  type JetStreamManager,
  RetentionPolicy,
  StorageType,
  type StreamInfo,
  type StreamUpdateConfig,
} from '@nats-io/jetstream';
import type { Log } from '../support/log.js';
import { codeOf } from '../upstream/nats.js';
import { accountRoomBytes, reserveMost } from '../upstream/nats-room.js';
import { streamOf, subjectOf, USABLE_SHARE } from './bucket.js';
import { StoreError } from './store.js';

const STREAM_NOT_FOUND = 10059;
const NANOS_PER_MS = 1e6;
/** What the broker stores with a message, apart from the bucket's name: its framing, and our key. */
const OVERHEAD_BYTES = 100;
/** How long the broker remembers the id of a write. That must outlast any write under way. */
const DUPLICATE_WINDOW_MS = 120_000;
const LEAST_ROOM_BYTES = 32 * 1024;
/** Of the room that is found. The rest is for feegauge's other streams. */
const KEPT_SHARE = 0.5;

export interface BucketPlan {
  name: string;
  lifetimeMs: number;
  mostEntries: number;
  /** Of a value and its headers. */
  mostMessageBytes: number;
  copies: number;
}

const entryBytesOf = (plan: BucketPlan): number => plan.mostMessageBytes + plan.name.length + OVERHEAD_BYTES;

const wantedMessagesOf = (plan: BucketPlan): number => Math.ceil(plan.mostEntries / USABLE_SHARE);

/**
 * At its limit of bytes a broker may drop the oldest entries, so the limit of messages must always come first.
 * One place is left for a rewrite.
 */
function mostMessagesIn(plan: BucketPlan, maxBytes: number): number {
  if (maxBytes <= 0) return wantedMessagesOf(plan);
  return Math.min(wantedMessagesOf(plan), Math.floor(maxBytes / entryBytesOf(plan)) - 1);
}

function limitsOf(plan: BucketPlan, maxBytes: number): Partial<StreamUpdateConfig> {
  return {
    max_bytes: maxBytes,
    max_msgs: mostMessagesIn(plan, maxBytes),
    max_msg_size: plan.mostMessageBytes,
    max_msgs_per_subject: 1,
    discard: DiscardPolicy.New,
    duplicate_window: DUPLICATE_WINDOW_MS * NANOS_PER_MS,
  };
}

export async function findBucket(
  manager: JetStreamManager,
  plan: BucketPlan,
): Promise<StreamInfo | undefined> {
  try {
    return await manager.streams.info(streamOf(plan.name));
  } catch (error) {
    if (codeOf(error) === STREAM_NOT_FOUND) return undefined;
    throw error;
  }
}

export async function createBucket(manager: JetStreamManager, plan: BucketPlan, log: Log): Promise<void> {
  const add = (bytes: number): Promise<StreamInfo> =>
    manager.streams.add({
      name: streamOf(plan.name),
      subjects: [subjectOf(plan.name, '>')],
      max_age: plan.lifetimeMs * NANOS_PER_MS,
      num_replicas: plan.copies,
      allow_rollup_hdrs: true,
      ...limitsOf(plan, bytes),
    });
  const wantedBytes = (wantedMessagesOf(plan) + 1) * entryBytesOf(plan);
  const mostBytes = Math.min(wantedBytes / KEPT_SHARE, await accountRoomBytes(manager, plan.copies));
  let roomBytes: number;
  try {
    roomBytes = await reserveMost(mostBytes, LEAST_ROOM_BYTES, add);
  } catch (error) {
    // Another replica may have made it first.
    const made = await findBucket(manager, plan);
    if (!made) throw error;
    return mendBucket(manager, plan, made, log);
  }
  const { config } = await manager.streams.update(
    streamOf(plan.name),
    limitsOf(plan, Math.ceil(roomBytes * KEPT_SHARE)),
  );
  if (config.max_msgs < wantedMessagesOf(plan))
    log.warn(
      `the NATS bucket ${plan.name} has room for only ${Math.floor(config.max_msgs * USABLE_SHARE)} entries; raise its max_bytes to ${wantedBytes} for all ${plan.mostEntries}`,
    );
}

/** Keeps the bucket's size, and a lifetime or a number of copies that is more than we need. */
export async function mendBucket(
  manager: JetStreamManager,
  plan: BucketPlan,
  { config, state }: StreamInfo,
  log: Log,
): Promise<void> {
  if (config.storage !== StorageType.File || config.retention !== RetentionPolicy.Limits)
    throw new StoreError(
      `the NATS bucket ${plan.name} could forget idempotency keys; it needs file storage and limits retention`,
    );
  // The broker would drop the oldest to meet the new limit.
  if (mostMessagesIn(plan, config.max_bytes) < Math.max(1, state.messages))
    throw new StoreError(`the NATS bucket ${plan.name} is too small for what it holds; raise its max_bytes`);
  const wanted: Partial<StreamUpdateConfig> = {
    ...limitsOf(plan, config.max_bytes),
    max_age: config.max_age === 0 ? 0 : Math.max(config.max_age, plan.lifetimeMs * NANOS_PER_MS),
    num_replicas: Math.max(config.num_replicas, plan.copies),
    ...(config.discard_new_per_subject && { discard_new_per_subject: false }),
  };
  const wrong = (Object.keys(wanted) as (keyof StreamUpdateConfig)[]).filter(
    (name) => config[name] !== wanted[name],
  );
  if (wrong.length === 0) return;
  await manager.streams.update(config.name, wanted);
  log.warn(
    `changed ${wrong.join(', ')} of the NATS bucket ${plan.name}, so that it keeps idempotency keys safely`,
  );
}
