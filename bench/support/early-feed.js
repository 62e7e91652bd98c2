// An early feed for the server under test, which sends the workload's one block for every slot.
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { TransactionView } from '../../dist/chain/transaction-view.js';
import { readWireTransaction } from '../../dist/chain/wire-transaction.js';
import { deshredUpdate } from '../../dist/demo/encode-updates.js';
import { frameOf, serveOneStream } from './grpc-stream.js';

const TRANSACTIONS_PER_BATCH = 64;

function entriesUpdate(slot, transactions) {
  const head = Buffer.alloc(56);
  head.writeUInt32LE(1, 0);
  head.writeUInt32LE(transactions.length, 48);
  const batch = Buffer.concat([head, ...transactions.map(({ wire }) => wire)]);
  return new BinaryWriter()
    .uint32(1 << 3)
    .uint64(slot)
    .uint32((2 << 3) | 2)
    .bytes(batch)
    .finish();
}

export async function startEarlyFeed({ oneBlock, firstSlot }, kind) {
  const { url, opened, close } = await serveOneStream();
  const view = new TransactionView();
  const { transactions } = oneBlock;
  const updates =
    kind === 'deshred'
      ? transactions.map((each) => deshredUpdate(firstSlot, each))
      : Array.from({ length: Math.ceil(transactions.length / TRANSACTIONS_PER_BATCH) }, (_, batch) =>
          entriesUpdate(
            firstSlot,
            transactions.slice(batch * TRANSACTIONS_PER_BATCH).slice(0, TRANSACTIONS_PER_BATCH),
          ),
        );
  const frames = updates.map((update) => frameOf(Buffer.from(update)));
  const bytes = Buffer.concat(frames);
  // Encoding each slot anew would take the CPU that is being measured, so the slot and the signatures are patched.
  const varintOf = (slot) => Buffer.from(new BinaryWriter().uint64(slot).finish());
  let end = 0;
  const slotOffsets = frames.map(
    (frame) =>
      (end += frame.length) -
      frame.length +
      frame[kind === 'deshred' ? 'lastIndexOf' : 'indexOf'](varintOf(firstSlot)),
  );
  const signatureOffsets = transactions.flatMap(({ wire }) => {
    const signature = wire.subarray(readWireTransaction(view, wire).signatureOffset).subarray(0, 64);
    const first = bytes.indexOf(signature);
    return kind === 'deshred' ? [first, bytes.indexOf(signature, first + 1)] : first;
  });
  return {
    url,
    close,
    async send(slot) {
      const [patched, varint] = [Buffer.from(bytes), varintOf(slot)];
      for (const offset of slotOffsets) varint.copy(patched, offset);
      for (const offset of signatureOffsets) patched.writeUInt32LE(slot, offset);
      (await opened()).write(patched);
    },
  };
}
