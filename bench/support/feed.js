// An upstream for the server under test: it streams the workload over gRPC, and answers JSON-RPC.
import { once } from 'node:events';
import http2 from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOKUP_TABLE_PROGRAM } from '../../dist/chain/reserved-accounts.js';
import { Ledger } from '../../dist/demo/ledger.js';
import { chainMethods } from '../../dist/demo/node-methods.js';
import { rpcListener, serveOnLoopback } from '../../dist/demo/rpc-server.js';
import { updateHead } from './blocks.js';

const BLOCK_EVERY_MS = 200;

export async function startFeed({ firstSlot, bodies, tables }) {
  const ledger = new Ledger(firstSlot - 1, 0);
  const header = Buffer.alloc(56).fill(1, 0, 1);
  for (const [address, table] of tables)
    ledger.accounts.set(address, { owner: LOOKUP_TABLE_PROGRAM, data: Buffer.concat([header, table]) });
  const rpc = await serveOnLoopback(
    rpcListener({ ...chainMethods(ledger), sendTransaction: () => 'accepted' }),
  );
  let stream;
  const grpc = http2.createServer({ maxSessionMemory: 1000 }).listen(0, '127.0.0.1');
  grpc.on('stream', (opened) => {
    opened
      .on('error', () => {})
      .resume()
      .respond({ ':status': 200, 'content-type': 'application/grpc' });
    stream = opened;
  });
  await once(grpc, 'listening');
  let timer;
  const feed = {
    settings: { RPC_URL: rpc.url, GRPC_URL: `127.0.0.1:${grpc.address().port}` },
    slot: firstSlot - 1,
    /** Resolves once the bytes have left, so that the body may be changed. */
    async send(body = bodies[(feed.slot + 1 - firstSlot) % bodies.length]) {
      for (let tries = 0; !stream && tries < 1000; tries++) await sleep(10);
      const head = updateHead(body, ++feed.slot);
      const frame = Buffer.alloc(5);
      frame.writeUInt32BE(head.length + body.bytes.length, 1);
      stream.write(Buffer.concat([frame, head]));
      await new Promise((resolve) => stream.write(body.bytes, resolve));
    },
    async fillAndKeepSending() {
      for (let sent = 0; sent < bodies.length; sent++) await feed.send();
      timer = setInterval(() => feed.send(), BLOCK_EVERY_MS);
    },
    close() {
      clearInterval(timer);
      rpc.close();
      grpc.close();
    },
  };
  return feed;
}
