// Makes the stream, as large as the broker allows, so that it drops old blocks before the broker refuses new ones.
//
// It is sized again when NATS_RETENTION_SECONDS or NATS_REPLICAS changes. In a cluster every copy counts against the
// limits. If other streams fill the account, nodes of nats-server 2.9 can each discard a different message, and a
// replica then lacks that block until its RPC_URL supplies it.
import { DiscardPolicy, type StreamInfo } from '@nats-io/jetstream';
import type { Settings } from '../../../config/settings.js';
import { accountRoomBytes, reserveMost } from '../../../upstream/nats-room.js';
import { checkCluster, findStream, type Link, subjectOf } from './link.js';

const NANOS_PER_SECOND = 1e9;
const LONGEST_DUPLICATE_WINDOW_SECONDS = 120;
/** A kept share of this is two and a half times today's mainnet. */
const WANTED_BYTES_PER_SECOND = 5_000_000;
const LEAST_WANTED_BYTES = 80_000_000;
const SMALLEST_STREAM_BYTES = 64 * 1024;
/** Of the room that is found. The rest is for the alerts bucket, and for a message that arrives before an old one goes. */
const KEPT_SHARE = 0.8;

/** The description tells a size that we chose from one that an operator did. */
const sized = (bytes: number): { max_bytes: number; description: string } => ({
  max_bytes: bytes,
  description: `feegauge blocks, sized to ${bytes} bytes`,
});

export function wantedStreamBytes({ natsRetentionSeconds }: Settings): number {
  return Math.max(LEAST_WANTED_BYTES, natsRetentionSeconds * WANTED_BYTES_PER_SECOND) * KEPT_SHARE;
}

export async function ensureStream(link: Link, settings: Settings, genesisHash: string): Promise<StreamInfo> {
  const { natsStream: name, natsRetentionSeconds, natsReplicas } = settings;
  const { streams } = link.manager;
  const policy = {
    max_age: natsRetentionSeconds * NANOS_PER_SECOND,
    duplicate_window: Math.min(natsRetentionSeconds, LONGEST_DUPLICATE_WINDOW_SECONDS) * NANOS_PER_SECOND,
    num_replicas: natsReplicas,
    discard: DiscardPolicy.Old,
  };
  const apply = (bytes: number): Promise<StreamInfo> => streams.update(name, { ...policy, ...sized(bytes) });
  const create = (bytes: number): Promise<StreamInfo> =>
    streams.add({ name, subjects: [subjectOf(name, genesisHash)], ...policy, ...sized(bytes) });

  const size = async (existing?: StreamInfo): Promise<StreamInfo> => {
    const mostBytes = Math.min(
      wantedStreamBytes(settings) / KEPT_SHARE,
      await accountRoomBytes(link.manager, natsReplicas, existing),
    );
    const roomBytes = await reserveMost(mostBytes, SMALLEST_STREAM_BYTES, existing ? apply : create);
    return apply(Math.round(roomBytes * KEPT_SHARE));
  };

  const existing = await findStream(link, name);
  if (!existing) return size();
  checkCluster(existing, genesisHash);
  const { max_age, num_replicas, discard, max_bytes, description } = existing.config;
  const isAsSet = max_age === policy.max_age && num_replicas === natsReplicas && discard === policy.discard;
  // A stream with no size still works, so a user who may not change it is not shut out.
  if (isAsSet) return max_bytes > 0 ? existing : size(existing).catch(() => existing);
  const isSizedByOperator = max_bytes > 0 && description !== sized(max_bytes).description;
  return isSizedByOperator ? streams.update(name, policy) : size(existing);
}
