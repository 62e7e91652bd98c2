// The two ways in which transactions come before execution.
import { MalformedError } from '../../../chain/malformed-error.js';
import { TransactionView } from '../../../chain/transaction-view.js';
import { readLeadingTransaction } from '../../../chain/wire-transaction.js';
import type { Settings } from '../../../config/settings.js';
import { FieldList, fieldSet } from '../yellowstone/field-list.js';
import {
  DESHRED_PATH,
  DeshredUpdateField,
  SlotStatus,
  SlotUpdateField,
  TransactionUpdateField,
} from '../yellowstone/fields.js';
import { scanDeshredTransaction } from '../yellowstone/scan-transaction.js';
import { DESHRED_PING_REQUEST, deshredRequest } from '../yellowstone/subscribe-request.js';
import type { GeyserEndpoint } from '../yellowstone/transport.js';

export interface EarlyListener {
  /** The view is good only during the call. */
  onTransaction(slot: number, view: TransactionView): void;
  onDead(slot: number): void;
  /** The slot's transactions so far are void, and more may follow. */
  onRestart(slot: number): void;
  /** Agave names a slot's parent when it is processed, and not when it is confirmed. */
  onStatus(slot: number, isConfirmed: boolean, parentSlot: number | undefined): void;
}

export interface EarlyProtocol {
  method: NonNullable<GeyserEndpoint['method']>;
  request: Buffer;
  /** Gives what to send back, if anything. */
  read: (update: Buffer, listener: EarlyListener) => Buffer | undefined;
}

const envelope = new FieldList(fieldSet(...Object.values(DeshredUpdateField)));
const body = new FieldList(fieldSet(1, 2, 3));

function readDeshred(bytes: Buffer, listener: EarlyListener): Buffer | undefined {
  envelope.read(bytes, 0, bytes.length);
  if (envelope.indexOf(DeshredUpdateField.ping) >= 0) return DESHRED_PING_REQUEST;
  const transaction = envelope.indexOf(DeshredUpdateField.transaction);
  const at = transaction >= 0 ? transaction : envelope.indexOf(DeshredUpdateField.slot);
  if (at < 0) return undefined;
  body.read(bytes, envelope.starts[at]!, envelope.ends[at]!);
  if (transaction >= 0) {
    const [info, slot] = [
      body.indexOf(TransactionUpdateField.info),
      body.number(bytes, TransactionUpdateField.slot),
    ];
    if (info < 0 || slot === undefined)
      throw new MalformedError('a transaction update is empty, or has no slot');
    listener.onTransaction(slot, scanDeshredTransaction(bytes, body.starts[info]!, body.ends[info]!));
    return undefined;
  }
  const [slot = 0, parent, status] = Object.values(SlotUpdateField).map((field) => body.number(bytes, field));
  if (status === SlotStatus.dead) listener.onDead(slot);
  else listener.onStatus(slot, status === SlotStatus.confirmed || status === SlotStatus.finalized, parent);
  return undefined;
}

const EntriesField = { slot: 1, entries: 2 } as const;
/** Its count of hashes, and its hash. */
const ENTRY_HEAD_BYTES = 40;
/** After a count of no entries and a two-byte version. */
const MARKER_KIND_OFFSET = 10;
const UPDATE_PARENT_MARKER = 2;
const view = new TransactionView();

/** Transactions have no length ahead of them, so one that cannot be read loses the rest of its batch. */
function readEntries(bytes: Buffer, listener: EarlyListener): undefined {
  const at = body.read(bytes, 0, bytes.length).indexOf(EntriesField.entries);
  const slot = body.number(bytes, EntriesField.slot);
  if (at < 0 || slot === undefined) throw new MalformedError('a reply lacks its slot or its entries');
  const batch = bytes.subarray(body.starts[at], body.ends[at]);
  let offset = 0;
  const readCount = (): number => {
    if (offset + 8 > batch.length) throw new MalformedError('a batch of entries ends too early');
    return Number(batch.readBigUInt64LE((offset += 8) - 8));
  };
  const entryCount = readCount();
  // No entries and no marker means that the leader aborted the block.
  if (entryCount === 0 && offset === batch.length) listener.onDead(slot);
  if (entryCount === 0 && batch[MARKER_KIND_OFFSET] === UPDATE_PARENT_MARKER) listener.onRestart(slot);
  for (let entry = 0; entry < entryCount; entry++) {
    offset += ENTRY_HEAD_BYTES;
    for (let left = readCount(); left > 0; left--) {
      offset += readLeadingTransaction(view, batch.subarray(offset)).wireLength;
      if (view.signatureCount === 0) throw new MalformedError('a transaction has no signature');
      listener.onTransaction(slot, view);
    }
  }
}

export const EARLY_PROTOCOLS: Record<Settings['earlyKind'], EarlyProtocol> = {
  deshred: {
    method: { path: DESHRED_PATH, takesOneRequest: false },
    request: deshredRequest(),
    read: readDeshred,
  },
  entries: {
    method: { path: '/shredstream.ShredstreamProxy/SubscribeEntries', takesOneRequest: true },
    request: Buffer.alloc(0),
    read: readEntries,
  },
};
