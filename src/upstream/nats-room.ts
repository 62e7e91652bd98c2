// Finds how large a stream the broker allows.
import type { JetStreamManager, StreamInfo } from '@nats-io/jetstream';
import { isOutOfStorage } from './nats.js';

/** Each try asks for this share of the one before. */
const NEXT_TRY_SHARE = 0.8;

export async function accountRoomBytes(
  manager: JetStreamManager,
  copies: number,
  existing?: StreamInfo,
): Promise<number> {
  const account = await manager.getAccountInfo();
  const tiers: Partial<Record<string, Pick<typeof account, 'limits' | 'storage'>>> = account.tiers ?? {};
  const { limits, storage } = tiers[`R${copies}`] ?? account;
  const ownBytes = existing ? existing.state.bytes * existing.config.num_replicas : 0;
  return Math.min(
    limits.max_storage > 0 ? (limits.max_storage - storage + ownBytes) / copies : Infinity,
    // A 2.9 cluster accepts a stream of the full size, and then refuses messages once its copies add up to that.
    limits.storage_max_stream_bytes > 0 ? limits.storage_max_stream_bytes / copies : Infinity,
  );
}

/** A server does not tell clients its own limit, or what others have reserved, so it takes trying. */
export async function reserveMost(
  mostBytes: number,
  leastBytes: number,
  reserve: (bytes: number) => Promise<unknown>,
): Promise<number> {
  for (let bytes = Math.max(leastBytes, Math.floor(mostBytes)); ;) {
    try {
      await reserve(bytes);
      return bytes;
    } catch (error) {
      if (!isOutOfStorage(error) || bytes === leastBytes) throw error;
      bytes = Math.max(leastBytes, Math.floor(bytes * NEXT_TRY_SHARE));
    }
  }
}
