// An upstream for the server under test: it streams the workload over gRPC, and answers JSON-RPC.
import { LOOKUP_TABLE_PROGRAM } from '../../dist/chain/reserved-accounts.js';
import { Ledger } from '../../dist/demo/ledger.js';
import { chainMethods } from '../../dist/demo/node-methods.js';
import { rpcListener, serveOnLoopback } from '../../dist/demo/rpc-server.js';
import { updateHead } from './blocks.js';
import { frameHead, serveOneStream } from './grpc-stream.js';

const BLOCK_EVERY_MS = 200;
/** As long as a mainnet block's JSON. */
const LARGE_RESULT = 'x'.repeat(4e6);

export async function startFeed({ firstSlot, bodies, tables }) {
  const ledger = new Ledger(firstSlot - 1, 0);
  const header = Buffer.alloc(56).fill(1, 0, 1);
  for (const [address, table] of tables)
    ledger.accounts.set(address, { owner: LOOKUP_TABLE_PROGRAM, data: Buffer.concat([header, table]) });
  const rpc = await serveOnLoopback(
    rpcListener({ ...chainMethods(ledger), sendTransaction: () => 'accepted', getLarge: () => LARGE_RESULT }),
  );
  const grpc = await serveOneStream();
  let timer;
  async function sendUpTo(body, length) {
    const stream = await grpc.opened();
    const head = updateHead(body, ++feed.slot);
    stream.write(Buffer.concat([frameHead(head.length + body.bytes.length), head]));
    await new Promise((resolve) => stream.write(body.bytes.subarray(0, length), resolve));
    return stream;
  }
  const feed = {
    settings: { RPC_URL: rpc.url, GRPC_URL: grpc.url },
    slot: firstSlot - 1,
    /** Resolves once the bytes have left, so that the body may be changed. */
    send: (body = bodies[(feed.slot + 1 - firstSlot) % bodies.length]) => sendUpTo(body, body.bytes.length),
    /** Gives a function that sends that byte. */
    async sendAllButLastByte(body) {
      const stream = await sendUpTo(body, body.bytes.length - 1);
      return () => stream.write(body.bytes.subarray(-1));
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
