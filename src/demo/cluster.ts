import type { Clock } from '../support/clock.js';
import { Auction, DEMO_RULES, FIRST_BLOCK_HEIGHT, FIRST_SLOT } from './auction.js';
import { Bank } from './bank.js';
import { serveGeyser } from './geyser-server.js';
import { Ledger, type LedgerBlock, type LedgerTransaction } from './ledger.js';
import { chainMethods } from './node-methods.js';
import { servePubSub } from './pubsub-server.js';
import { rpcListener, serveOnLoopback } from './rpc-server.js';
import { UNHEARD_PAYER } from './sample-sender.js';
import { TransactionDesk } from './transaction-desk.js';

export interface ClusterOptions {
  seed: string | number;
  clock: Clock;
  /** Slots that have already passed at the start, so that a server has something to backfill. */
  pastSlots?: number;
  /** Real time per slot. With Infinity, slots pass only through `advance`. */
  slotMs?: number;
  /** How many slots pass between a block's shreds and its confirmation. */
  confirmAfterSlots?: number;
}

export interface Cluster {
  rpcUrl: string;
  wsUrl: string;
  grpcUrl: string;
  ledger: Ledger;
  auction: Auction;
  advance(): void;
  close(): void;
}

/** A simulated cluster on loopback, which speaks JSON-RPC, PubSub and Yellowstone gRPC. */
export async function startCluster({
  seed,
  clock,
  pastSlots = 165,
  slotMs = DEMO_RULES.slotMs,
  confirmAfterSlots = 0,
}: ClusterOptions): Promise<Cluster> {
  const ledger = new Ledger(FIRST_SLOT - 1, FIRST_BLOCK_HEIGHT - 1);
  const auction = new Auction(seed);
  const bank = new Bank(ledger);
  const unconfirmed: (LedgerBlock | undefined)[] = [];
  const toLeader = (transaction: LedgerTransaction): void => {
    // The desk learns of a landing only when its block is confirmed, and passes resends on until then.
    const hasLanded = unconfirmed.some((block) => block?.transactions.includes(transaction));
    if (!hasLanded && !transaction.wire.includes(UNHEARD_PAYER)) auction.submit(transaction);
  };
  const desk = new TransactionDesk(ledger, toLeader, bank);
  const advance = (agoMs = 0): void => {
    const block = auction.nextSlot(Math.floor((clock.unixMs() - agoMs) / 1000));
    if (block) ledger.emit('shreds', block.slot, block.transactions);
    const confirmed = unconfirmed.push(block) > confirmAfterSlots ? unconfirmed.shift() : undefined;
    if (confirmed) ledger.add(bank.settle(confirmed));
  };
  for (let ago = pastSlots; ago > 0; ago--) advance(ago * DEMO_RULES.slotMs);

  const methods = { ...chainMethods(ledger), ...desk.methods, getAgGenesisCert: () => ({ slot: 0 }) };
  const [rpc, geyser] = await Promise.all([
    serveOnLoopback(rpcListener(methods)),
    serveGeyser(ledger, clock),
  ]);
  const pubSub = servePubSub(rpc.server, ledger, desk);
  let cancelTick = (): void => undefined;
  const tick = (): void => {
    cancelTick = clock.after(slotMs, tick);
    advance();
  };
  if (slotMs < Infinity) tick();
  return {
    rpcUrl: rpc.url,
    wsUrl: rpc.url.replace('http', 'ws'),
    grpcUrl: geyser.url,
    ledger,
    auction,
    advance: () => advance(),
    close() {
      cancelTick();
      for (const socket of pubSub.clients) socket.terminate();
      rpc.close();
      geyser.close();
    },
  };
}
