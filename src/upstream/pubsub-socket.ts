import type { Socket } from 'node:net';
import { type ClientOptions, WebSocket } from 'ws';
import type { Clock } from '../support/clock.js';
import { USER_AGENT } from '../support/version.js';
import { failureOfStatus } from './endpoint.js';
import type { PubSubTarget } from './from-settings.js';
import { CONNECT_TIMEOUT_MS, tunnelTo } from './proxy.js';
import { ConnectionError, type UpstreamError } from './upstream-error.js';

const LARGEST_MESSAGE_BYTES = 256 * 1024 * 1024;

/** `onFailure` hears once why it did not open, in the words used for an RPC call. */
export function openPubSub(
  { url, headers }: PubSubTarget,
  clock: Clock,
  onFailure: (failure: UpstreamError) => void,
): WebSocket {
  const tunnel = tunnelTo(new URL(url));
  const throughTunnel = (_: unknown, done: (error: Error | null, socket?: Socket) => void): void =>
    void tunnel!().then((opened) => done(null, opened), done);
  const socket = new WebSocket(url, {
    headers: { 'user-agent': USER_AGENT, ...headers },
    maxPayload: LARGEST_MESSAGE_BYTES,
    perMessageDeflate: false,
    // Node also lets this function answer through a callback, which the library's types leave out.
    ...(tunnel && { createConnection: throughTunnel as unknown as ClientOptions['createConnection'] }),
  });
  const fail = (failure: UpstreamError): void => {
    if (!isOpening) return;
    settle();
    socket.terminate();
    onFailure(failure);
  };
  const settle = (): void => ((isOpening = false), cancel());
  const cancel = clock.after(CONNECT_TIMEOUT_MS, () => fail(new ConnectionError('gave no answer', false)));
  let isOpening = true;
  return socket
    .once('open', settle)
    .on('unexpected-response', (_, { statusCode, headers }) =>
      fail(failureOfStatus(statusCode!, headers['retry-after'], clock)),
    )
    .on('error', ({ code }: NodeJS.ErrnoException) =>
      fail(new ConnectionError(`cannot be reached (${code ?? 'a faulty handshake'})`, false)),
    );
}
