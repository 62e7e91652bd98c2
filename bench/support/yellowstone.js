// A server with Yellowstone's habits: either mode, and gzip on each message for any client that offers it.
import { once } from 'node:events';
import { gunzipSync, gzipSync } from 'node:zlib';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { blockMetaUpdate } from '../../dist/demo/encode-updates.js';
import { readSubscription } from '../../dist/demo/geyser-subscription.js';
import { scanUpdate } from '../../dist/ingest/worker/yellowstone/scan-update.js';
import { updateOf } from './blocks.js';
import { frameOf, GRPC_HEADERS, listenForStreams } from './grpc-stream.js';

const REFUSAL = { ...GRPC_HEADERS, 'grpc-status': '3', 'grpc-message': 'a filter of blocks is not allowed' };

function updatesOf(body, slot, mode) {
  const block = updateOf(body, slot);
  if (mode === 'blocks') return [block];
  const { spans } = scanUpdate(block);
  const transactions = Array.from({ length: body.count }, (_, i) =>
    new BinaryWriter()
      .uint32((4 << 3) | 2)
      .fork()
      .uint32((1 << 3) | 2)
      .bytes(block.subarray(spans[2 * i], spans[2 * i + 1]))
      .uint32(2 << 3)
      .uint64(slot)
      .join()
      .finish(),
  );
  return [
    ...transactions,
    blockMetaUpdate({ slot, parentSlot: slot - 1, blockHeight: slot, unixSeconds: 0, transactions }),
  ];
}

/** One slot's bytes, made beforehand so that the server takes little of the CPU. */
export function streamOf(body, slot, mode) {
  const stream = {
    slot,
    plain: Buffer.concat(updatesOf(body, slot, mode).map((update) => frameOf(update))),
    compress: () =>
      (stream.zipped = Buffer.concat(
        updatesOf(body, slot, mode).map((update) => frameOf(gzipSync(update, { level: 3 }), true)),
      )),
  };
  return stream;
}

export async function serveYellowstone(slots, mode) {
  let subscriber, isCompressing;
  const { server, url } = await listenForStreams((stream, headers) =>
    stream.once('data', (request) => {
      const { blocks } = readSubscription(request[0] ? gunzipSync(request.subarray(5)) : request.subarray(5));
      if (blocks && mode !== 'blocks') return stream.respond(REFUSAL, { endStream: true });
      isCompressing = /gzip/.test(headers['grpc-accept-encoding']);
      stream.respond({ ...GRPC_HEADERS, ...(isCompressing && { 'grpc-encoding': 'gzip' }) });
      server.emit('subscribed', (subscriber = stream));
    }),
  );
  return {
    url,
    isCompressing: () => isCompressing,
    async send(index) {
      if (!subscriber) await once(server, 'subscribed', { signal: AbortSignal.timeout(10_000) });
      await new Promise((resolve) =>
        subscriber.write(slots[index][isCompressing ? 'zipped' : 'plain'], resolve),
      );
    },
    close: () => server.close(),
  };
}
