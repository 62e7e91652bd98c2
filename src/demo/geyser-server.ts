import { promisify } from 'node:util';
import { Server, ServerCredentials, type ServerDuplexStream } from '@grpc/grpc-js';
import { DESHRED_PATH, SUBSCRIBE_PATH } from '../ingest/worker/yellowstone/fields.js';
import { GrpcCode } from '../ingest/worker/yellowstone/transport.js';
import type { Clock } from '../support/clock.js';
import { deshredUpdate, PING_UPDATE, PONG_UPDATE } from './encode-updates.js';
import { readSubscription, type Subscription, updatesFor } from './geyser-subscription.js';
import type { Ledger, LedgerBlock, LedgerTransaction } from './ledger.js';

type Call = ServerDuplexStream<Buffer, Buffer>;

const PING_EVERY_MS = 10_000;
const MOST_QUEUED_UPDATES = 100_000;
const asIs = (bytes: Buffer): Buffer => bytes;

function serveCall(call: Call, ledger: Ledger, clock: Clock): void {
  let subscription: Subscription | undefined;
  let cancelPing = (): void => undefined;
  const stop = (): void => {
    ledger.off('block', send);
    cancelPing();
  };
  const fail = (code: number, details: string): void => {
    stop();
    call.emit('error', { code, details });
  };
  const send = (block: LedgerBlock): void => {
    if (call.writableLength > MOST_QUEUED_UPDATES) return fail(GrpcCode.Internal, 'lagged to send an update');
    for (const update of subscription ? updatesFor(block, subscription) : []) call.write(update);
  };
  const ping = (): void => {
    call.write(PING_UPDATE);
    cancelPing = clock.after(PING_EVERY_MS, ping);
  };
  call.on('data', (request: Buffer) => {
    const asked = readSubscription(request);
    if (asked.isPing) return void call.write(PONG_UPDATE);
    const { fromSlot = Infinity } = (subscription = asked);
    if (fromSlot < ledger.firstSlot) {
      return fail(
        GrpcCode.OutOfRange,
        `broadcast from ${fromSlot} is not available, last available: ${ledger.firstSlot}`,
      );
    }
    for (const block of ledger.blocks.values()) if (block.slot >= fromSlot) send(block);
  });
  call.on('cancelled', stop).on('close', stop);
  ledger.on('block', send);
  ping();
}

function serveDeshred(call: Call, ledger: Ledger): void {
  const send = (slot: number, transactions: LedgerTransaction[]): void => {
    if (call.writableLength < MOST_QUEUED_UPDATES)
      for (const each of transactions) call.write(deshredUpdate(slot, each));
  };
  const stop = (): void => void ledger.off('shreds', send);
  call.resume().on('cancelled', stop).on('close', stop);
  ledger.on('shreds', send);
}

/** Yellowstone's Subscribe and SubscribeDeshred calls, on loopback. */
export async function serveGeyser(ledger: Ledger, clock: Clock): Promise<{ url: string; close(): void }> {
  const server = new Server();
  server.register(SUBSCRIBE_PATH, (call: Call) => serveCall(call, ledger, clock), asIs, asIs, 'bidi');
  server.register(DESHRED_PATH, (call: Call) => serveDeshred(call, ledger), asIs, asIs, 'bidi');
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    ServerCredentials.createInsecure(),
  );
  return { url: `http://127.0.0.1:${port}`, close: () => server.forceShutdown() };
}
