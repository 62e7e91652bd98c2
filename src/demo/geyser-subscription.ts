// What a Yellowstone client asked for, and the updates that a block therefore becomes.
import { RequestField } from '../ingest/yellowstone/fields.js';
import { bytesTag, ProtoReader, varintTag } from '../ingest/yellowstone/proto-reader.js';
import { blockMetaUpdate, blockUpdate, transactionUpdates } from './encode-updates.js';
import type { LedgerBlock } from './ledger.js';

export interface Subscription {
  isPing: boolean;
  blocks: boolean;
  blocksMeta: boolean;
  transactions?: 'all' | 'non-vote';
  fromSlot?: number;
}

/** A map entry whose filter (field 2) is just `vote: false` (field 1). */
const NON_VOTE_FILTER = Buffer.from([bytesTag(2), 2, varintTag(1), 0]);

export function readSubscription(request: Buffer): Subscription {
  const reader = new ProtoReader(request);
  const subscription: Subscription = { isPing: false, blocks: false, blocksMeta: false };
  while (reader.at < request.length) {
    const tag = reader.varint(request.length);
    const start = reader.at;
    if (tag === varintTag(RequestField.fromSlot)) subscription.fromSlot = reader.varint(request.length);
    else reader.skip(tag, request.length);
    subscription.isPing ||= tag === bytesTag(RequestField.ping);
    subscription.blocks ||= tag === bytesTag(RequestField.blocks);
    subscription.blocksMeta ||= tag === bytesTag(RequestField.blocksMeta);
    if (tag !== bytesTag(RequestField.transactions)) continue;
    subscription.transactions = request.subarray(start, reader.at).includes(NON_VOTE_FILTER)
      ? 'non-vote'
      : 'all';
  }
  return subscription;
}

export function updatesFor(block: LedgerBlock, { transactions, blocks, blocksMeta }: Subscription): Buffer[] {
  return [
    ...(transactions ? transactionUpdates(block, transactions === 'all') : []),
    ...(blocks ? [blockUpdate(block)] : []),
    ...(blocksMeta ? [blockMetaUpdate(block)] : []),
  ];
}
