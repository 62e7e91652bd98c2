// What a Yellowstone client asked for, and the updates that a block therefore becomes.
import { RequestField } from '../ingest/worker/yellowstone/fields.js';
import { bytesTag, FieldList, fieldSet, varintTag } from '../ingest/worker/yellowstone/field-list.js';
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
  const fields = new FieldList(fieldSet(...Object.values(RequestField))).read(request, 0, request.length);
  const filter = fields.indexOf(RequestField.transactions);
  const isNonVote = request.subarray(fields.starts[filter], fields.ends[filter]).includes(NON_VOTE_FILTER);
  return {
    isPing: fields.indexOf(RequestField.ping) >= 0,
    blocks: fields.indexOf(RequestField.blocks) >= 0,
    blocksMeta: fields.indexOf(RequestField.blocksMeta) >= 0,
    transactions: filter < 0 ? undefined : isNonVote ? 'non-vote' : 'all',
    fromSlot: fields.number(request, RequestField.fromSlot),
  };
}

export function updatesFor(block: LedgerBlock, { transactions, blocks, blocksMeta }: Subscription): Buffer[] {
  return [
    ...(transactions ? transactionUpdates(block, transactions === 'all') : []),
    ...(blocks ? [blockUpdate(block)] : []),
    ...(blocksMeta ? [blockMetaUpdate(block)] : []),
  ];
}
