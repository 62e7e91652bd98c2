// A node whose every move a test controls, on real sockets. Its gRPC is plain HTTP/2, so it can misbehave.
import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';
import { PING_UPDATE } from '../../src/demo/encode-updates.js';
import { readSubscription, updatesFor } from '../../src/demo/geyser-subscription.js';
import { Ledger } from '../../src/demo/ledger.js';
import { chainMethods } from '../../src/demo/node-methods.js';
import { servePubSub } from '../../src/demo/pubsub-server.js';
import { answerRpc, serveOnLoopback } from '../../src/demo/rpc-server.js';
import { TransactionDesk } from '../../src/demo/transaction-desk.js';
import { RpcError } from '../../src/methods/rpc-error.js';
import { block, START } from './blocks.js';

export function failWith(code: number, message = 'failed', data?: unknown): never {
  throw new RpcError(code, message, data);
}

export function frame(update: Buffer) {
  const header = Buffer.alloc(5);
  header.writeUInt32BE(update.length, 1);
  return Buffer.concat([header, update]);
}

const zippedFrame = (update: Buffer) => frame(gzipSync(update)).fill(1, 0, 1);

export class TestNode {
  ledger = new Ledger(START - 1, START - 1001, 2000);
  /** Transactions that have reached the leader. A test puts them in a block, or does not. */
  mempool = new Set();
  desk = new TransactionDesk(this.ledger, (transaction) => this.mempool.add(transaction));
  /** Its history holds no slot before this one. As on Agave, a search of those gives null, and no error. */
  historyFromSlot = 0;
  methods = {
    ...chainMethods(this.ledger),
    ...this.desk.methods,
    getFirstAvailableBlock: () => this.historyFromSlot,
    minimumLedgerSlot: () => this.historyFromSlot,
    getBlocks: (first, last) =>
      last - first > 500_000
        ? failWith(-32602, 'Slot range too large; max 500000')
        : Array.from({ length: last - first + 1 }, (_, i) => first + i).filter(
            (slot) => slot >= this.historyFromSlot,
          ),
    getSignatureStatuses: (signatures, config) => {
      const reply = this.desk.methods.getSignatureStatuses(signatures);
      const firstSlot = Math.min(
        this.ledger.tipSlot - 299,
        config?.searchTransactionHistory ? this.historyFromSlot : Infinity,
      );
      return { ...reply, value: reply.value.map((status) => (status?.slot >= firstSlot ? status : null)) };
    },
  };
  pubSub;
  wsUrl = '';
  /** Every JSON-RPC call, and every HTTP request that carried some. */
  calls = [];
  requests = [];
  /** Return true after answering the HTTP request yourself. */
  intercept;
  /** Every subscription asked for, and the streams that hold one now. */
  subscriptions = [];
  streams = new Set<http2.ServerHttp2Stream>();
  zippedStreams = new Set();
  openStreamCount = 0;
  attempts = 0;
  streamHeaders;
  pings = 0;
  /** Return [status, message] to end the stream with. */
  refuse;
  rpcUrl = '';
  grpcUrl = '';
  http;
  #subscriptionOf = new WeakMap();
  #sessions = new Set<http2.Http2Session>();
  #grpc;

  /** Options: `history` and `replay` (default true), `token`, `tls`, `grpcHost`. */
  constructor(public options = {}) {
    if (options.history === false)
      this.methods.getBlock = () => failWith(-32011, 'Transaction history is not available');
  }

  static async start(options = {}) {
    const node = new TestNode(options);
    await node.#listen();
    onTestFinished(() => node.close());
    return node;
  }

  callsTo(method: string) {
    return this.calls.filter((call) => call.method === method);
  }

  /** Confirms blocks without streaming them. */
  store(...blocks) {
    for (const block of blocks) this.ledger.add(block);
  }

  publish(...blocks) {
    for (const block of blocks) {
      this.store(block);
      this.stream(block);
    }
  }

  /** Publishes the next block. Unless told what it holds, it holds the whole mempool. */
  mine(transactions = [...this.mempool]) {
    const next = block(this.ledger.tipSlot + 1, transactions);
    this.mempool.clear();
    this.publish(next);
    return next;
  }

  keepMining(everyMs = 50) {
    const timer = setInterval(() => this.mine(), everyMs);
    onTestFinished(() => clearInterval(timer));
  }

  /** `edit` may drop, repeat, reorder or damage the block's updates. */
  stream(block, edit = (updates: Buffer[]) => updates) {
    for (const stream of this.streams)
      this.#write(stream, edit(updatesFor(block, this.#subscriptionOf.get(stream))));
  }

  ping() {
    for (const stream of this.streams) this.#write(stream, [PING_UPDATE]);
  }

  endStreams(status: number, message: string) {
    for (const stream of this.streams) this.#end(stream, status, message);
  }

  resetStreams() {
    for (const stream of this.streams) stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR);
    this.streams.clear();
  }

  dropConnections() {
    for (const session of this.#sessions) session.destroy();
    this.streams.clear();
  }

  closeGrpc() {
    this.#grpc.close();
    this.dropConnections();
  }

  close() {
    this.closeGrpc();
    for (const socket of this.pubSub.clients) socket.terminate();
    this.http.close();
  }

  async #listen() {
    const { tls, grpcHost = '127.0.0.1' } = this.options;
    this.#grpc = (tls ? http2.createSecureServer(tls) : http2.createServer())
      .on('session', (session) => this.#sessions.add(session.on('error', () => {})))
      .on('stream', (stream, headers) => this.#open(stream, headers))
      .listen(0, grpcHost);
    await once(this.#grpc, 'listening');
    this.grpcUrl = `${tls ? 'https://localhost' : `http://${grpcHost}`}:${this.#grpc.address().port}`;
    this.http = await serveOnLoopback((request, response) =>
      this.#answer(request, response).catch(() => response.destroy()),
    );
    this.rpcUrl = this.http.url;
    this.wsUrl = this.rpcUrl.replace('http', 'ws');
    this.pubSub = servePubSub(this.http.server, this.ledger, this.desk);
  }

  async #answer(request, response) {
    const body = await text(request);
    const calls = [JSON.parse(body)].flat();
    this.calls.push(...calls);
    this.requests.push({ url: request.url, headers: request.headers, body, socket: request.socket });
    if (await this.intercept?.(calls[0], response, body)) return;
    response.setHeader('content-type', 'application/json').end(await answerRpc(this.methods, body));
  }

  #write(stream, updates: Buffer[]) {
    if (stream.writable)
      stream.write(Buffer.concat(updates.map(this.zippedStreams.has(stream) ? zippedFrame : frame)));
  }

  #end(stream, status: number, message: string) {
    this.streams.delete(stream);
    const trailers = { 'grpc-status': String(status), 'grpc-message': encodeURIComponent(message) };
    if (stream.writable) stream.once('wantTrailers', () => stream.sendTrailers(trailers)).end();
  }

  #open(stream, headers) {
    this.attempts++;
    this.streamHeaders = headers;
    this.openStreamCount++;
    stream.on('error', () => {}).on('close', () => (this.streams.delete(stream), this.openStreamCount--));
    // As Yellowstone does, for any client that offers it.
    const zips = /gzip/.test(headers['grpc-accept-encoding']);
    if (zips) this.zippedStreams.add(stream);
    stream.respond(
      { ':status': 200, 'content-type': 'application/grpc', ...(zips && { 'grpc-encoding': 'gzip' }) },
      { waitForTrailers: true },
    );
    const { token } = this.options;
    if (token && headers['x-token'] !== token)
      return this.#end(stream.resume(), 16, `No valid auth token: ${headers['x-token']}`);
    let pending = Buffer.alloc(0);
    stream.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      for (let end; pending.length >= 5 && pending.length >= (end = 5 + pending.readUInt32BE(1));) {
        const request = pending.subarray(5, end);
        this.#subscribe(stream, readSubscription(pending[0] ? gunzipSync(request) : request));
        pending = pending.subarray(end);
      }
    });
  }

  #subscribe(stream, subscription) {
    if (subscription.isPing) return void this.pings++;
    this.subscriptions.push(subscription);
    const refusal = this.refuse?.(subscription);
    if (refusal) return this.#end(stream, ...refusal);
    const { fromSlot = Infinity } = subscription;
    if (fromSlot < Infinity && this.options.replay === false)
      return this.#end(stream, 13, 'from_slot is not supported');
    this.#subscriptionOf.set(stream, subscription);
    this.streams.add(stream);
    for (const block of this.ledger.blocks.values()) {
      if (block.slot >= fromSlot) this.#write(stream, updatesFor(block, subscription));
    }
  }
}

const FULL_STREAM_REFUSAL = [
  3,
  'failed to create filter: Subscribe on full stream with `any` is not allowed',
];

/** Values for `TestNode.refuse` that leave a client with each subscription mode. */
export const ALLOW_ONLY = {
  blocks: undefined,
  transactions: ({ blocks }) => blocks && FULL_STREAM_REFUSAL,
  'non-vote transactions': ({ transactions }) => transactions !== 'non-vote' && FULL_STREAM_REFUSAL,
};
