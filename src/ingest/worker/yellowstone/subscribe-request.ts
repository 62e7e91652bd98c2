import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { DeshredRequestField, RequestField } from './fields.js';

/** From the most to the least complete. A provider that refuses one may allow the next. */
export const SUBSCRIPTION_MODES = ['blocks', 'transactions', 'non-vote transactions'] as const;
export type SubscriptionMode = (typeof SUBSCRIPTION_MODES)[number];

const COMMITMENTS = { confirmed: 1, finalized: 2 } as const;
const INCLUDE_TRANSACTIONS_FIELD = 2;
const VOTE_FIELD = 1;
const INTERSLOT_UPDATES_FIELD = 2;

/** Writes one entry of a filter map. `option` is a boolean field of the filter. */
function writeFilter(writer: BinaryWriter, field: number, option?: [number, boolean]): void {
  writer.tag(field, WireType.LengthDelimited).fork();
  writer.tag(1, WireType.LengthDelimited).string('feegauge');
  writer.tag(2, WireType.LengthDelimited).fork();
  if (option) writer.tag(option[0], WireType.Varint).bool(option[1]);
  writer.join().join();
}

export function subscribeRequest(
  mode: SubscriptionMode,
  commitment: keyof typeof COMMITMENTS,
  fromSlot: number | undefined,
): Buffer {
  const writer = new BinaryWriter();
  if (mode === 'blocks') {
    writeFilter(writer, RequestField.blocks, [INCLUDE_TRANSACTIONS_FIELD, true]);
  } else {
    writeFilter(writer, RequestField.transactions, mode === 'transactions' ? undefined : [VOTE_FIELD, false]);
    writeFilter(writer, RequestField.blocksMeta);
  }
  writer.tag(RequestField.commitment, WireType.Varint).int32(COMMITMENTS[commitment]);
  if (fromSlot !== undefined) writer.tag(RequestField.fromSlot, WireType.Varint).uint64(fromSlot);
  return Buffer.from(writer.finish());
}

/** Without votes, which also passes a provider's ban on unfiltered streams. Dead slots come only as interslot updates. */
export function deshredRequest(): Buffer {
  const writer = new BinaryWriter();
  writeFilter(writer, DeshredRequestField.transactions, [VOTE_FIELD, false]);
  writeFilter(writer, DeshredRequestField.slots, [INTERSLOT_UPDATES_FIELD, true]);
  return Buffer.from(writer.finish());
}

/** A request that holds a ping changes no filter. */
const pingRequest = (field: number): Buffer =>
  Buffer.from(
    new BinaryWriter()
      .tag(field, WireType.LengthDelimited)
      .fork()
      .tag(1, WireType.Varint)
      .int32(1)
      .join()
      .finish(),
  );

export const PING_REQUEST = pingRequest(RequestField.ping);
export const DESHRED_PING_REQUEST = pingRequest(DeshredRequestField.ping);
