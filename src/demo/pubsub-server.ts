import type { Server } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';
import type { Ledger, LedgerBlock } from './ledger.js';
import type { NodeMethods } from './node-methods.js';
import { answerRpc } from './rpc-server.js';
import type { TransactionDesk } from './transaction-desk.js';

const MOST_SUBSCRIPTIONS = 10_000;

function serveSocket(socket: WebSocket, ledger: Ledger, desk: TransactionDesk): void {
  // Each holds the signature that it waits for, or nothing if it follows slots.
  const subscriptions = new Map<number, string | undefined>();
  let lastId = 0;
  const subscribe = (signature?: string): number => {
    if (subscriptions.size === MOST_SUBSCRIPTIONS) throw new Error('too many subscriptions');
    subscriptions.set(++lastId, signature);
    return lastId;
  };
  const unsubscribe = (id: number): boolean => subscriptions.delete(id);
  const methods: NodeMethods = {
    slotSubscribe: () => subscribe(),
    signatureSubscribe: subscribe,
    slotUnsubscribe: unsubscribe,
    signatureUnsubscribe: unsubscribe,
  };
  const notify = (method: string, subscription: number, result: object): void =>
    socket.send(JSON.stringify({ jsonrpc: '2.0', method, params: { result, subscription } }));
  const onBlock = ({ slot, parentSlot }: LedgerBlock): void => {
    for (const [id, signature] of subscriptions) {
      if (signature === undefined)
        notify('slotNotification', id, { slot, parent: parentSlot, root: parentSlot });
      const status = signature === undefined ? undefined : desk.statusOf(signature);
      if (!status) continue;
      notify('signatureNotification', id, { context: { slot: status.slot }, value: { err: status.err } });
      subscriptions.delete(id);
    }
  };
  ledger.on('block', onBlock);
  socket.on('close', () => ledger.off('block', onBlock)).on('error', () => undefined);
  socket.on('message', (message: Buffer) => {
    if (message.includes('"id"'))
      void answerRpc(methods, message.toString()).then((reply) => socket.send(reply));
  });
}

/** Slot and signature subscriptions, on the JSON-RPC server's own port. */
export function servePubSub(server: Server, ledger: Ledger, desk: TransactionDesk): WebSocketServer {
  return new WebSocketServer({ server }).on('connection', (socket) => serveSocket(socket, ledger, desk));
}
