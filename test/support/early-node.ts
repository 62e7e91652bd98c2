// Both early protocols as plain HTTP/2, so that a test can make them misbehave.
import { once } from 'node:events';
import http2 from 'node:http2';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { expect, onTestFinished } from 'vitest';
import { deshredUpdate } from '../../src/demo/encode-updates.js';
import { frame } from './test-node.js';

const count = (value: number) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer);
const entry = (transactions) => [
  count(1),
  Buffer.alloc(32, 7),
  count(transactions.length),
  ...transactions.map(({ wire }) => wire),
];
export const batchUpdate = (slot: number, parts: Buffer[]) =>
  Buffer.from(new BinaryWriter().uint32(8).uint64(slot).uint32(18).bytes(Buffer.concat(parts)).finish());
/** A tick stands between two entries. */
export const entriesUpdate = (slot: number, [first, ...rest]) =>
  batchUpdate(slot, [count(3), ...entry([first]), ...entry([]), ...entry(rest)]);
/** As on Agave, only some statuses have a parent. */
export const slotUpdate = (slot: number, status: number, parent?: number) =>
  Buffer.from(
    new BinaryWriter()
      .uint32(50)
      .fork()
      .uint32(8)
      .uint64(slot)
      .raw(parent ? new BinaryWriter().uint32(16).uint64(parent).finish() : new Uint8Array())
      .uint32(24)
      .uint32(status)
      .join()
      .finish(),
  );

export async function startEarlyNode(kind: string, { refusal = undefined } = {}) {
  const [streams, received, tokens] = [new Set<http2.ServerHttp2Stream>(), [], []];
  const server = http2.createServer().on('stream', (stream, headers) => {
    const head = { ':status': 200, 'content-type': 'application/grpc' };
    stream
      .on('error', () => {})
      .on('close', () => streams.delete(stream))
      .on('data', (chunk) => received.push(chunk));
    tokens.push(headers['x-token']);
    const [status, message] = refusal ?? (headers[':path'].toLowerCase().endsWith(kind) ? [] : [12, '']);
    if (status)
      return stream.respond({ ...head, 'grpc-status': status, 'grpc-message': message }, { endStream: true });
    stream.respond(head);
    // A call that takes one request is not answered until the client has ended its side.
    if (kind === 'entries') stream.on('end', () => streams.add(stream));
    else streams.add(stream);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const write = (...updates: Buffer[]) =>
    streams.forEach((stream) => stream.write(Buffer.concat(updates.map(frame))));
  return {
    url: `127.0.0.1:${server.address().port}`,
    streams,
    received,
    tokens,
    write,
    subscribed: () => expect.poll(() => streams.size).toBe(1),
    publish: (slot: number, transactions) =>
      kind === 'entries'
        ? write(entriesUpdate(slot, transactions))
        : write(...transactions.map((each) => deshredUpdate(slot, each))),
  };
}
