import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { messageOf } from '../../support/log.js';
import { OPEN_FILES } from '../../support/open-files.js';
import { Caller } from '../guards/caller.js';
import type { Gate, Rejection } from '../guards/gate.js';
import { rejectionHeaders } from '../guards/http-guards.js';
import { closingHead } from '../sharing/half-close.js';
import { keepAlive } from './heartbeat.js';
import { Outbox } from './outbox.js';
import { CloseCode, Session, type SessionContext } from './session.js';

/** A path on which the server only pushes. Every other path is a JSON-RPC session. */
export interface StreamRoute {
  path: string;
  /** What a caller's allowMethods must name. */
  needs: string;
  /** Gives the function that ends the stream, or undefined if there is no room for it. */
  open(outbox: Outbox): (() => void) | undefined;
}

const CLOSE_DEADLINE_MS = 1_000;
const CLOSING: Rejection = { status: 503, message: 'no more WebSocket connections are being taken' };
const FULL: Rejection = { status: 503, message: `${CLOSING.message}; see MAX_WS_CONNECTIONS` };

const NO_FILES: Rejection = { status: 503, message: `${CLOSING.message}: ${OPEN_FILES.problem}` };

function refuseUpgrade(socket: Duplex, rejection: Rejection): void {
  const { status, message } = rejection;
  const head = closingHead(status, { ...rejectionHeaders(rejection), 'content-length': message.length });
  socket.end(head + message, () => socket.destroy());
}

/** Takes WebSocket handshakes from both ports, under one connection limit. */
export class SocketServer {
  readonly #sockets: WebSocketServer;
  #isClosing = false;

  constructor(
    private readonly gate: Gate,
    private readonly context: SessionContext,
    private readonly streams: readonly StreamRoute[],
  ) {
    // One message a turn, so that a flood from one client cannot starve the others.
    const maxPayload = context.settings.maxWsMessageBytes;
    this.#sockets = new WebSocketServer({ noServer: true, maxPayload, allowSynchronousEvents: false });
  }

  get connectionCount(): number {
    return this.#sockets.clients.size;
  }

  readonly upgrade = (request: IncomingMessage, stream: Duplex, head: Buffer): void => {
    stream.on('error', () => stream.destroy());
    const { url = '' } = request;
    const route = this.streams.find(({ path }) => url.split('?', 1)[0]!.endsWith(path));
    const caller = this.gate.checkOrigin(request) ?? this.gate.admit(request, route?.needs);
    if (!(caller instanceof Caller)) return refuseUpgrade(stream, caller);
    if (this.#isClosing) return refuseUpgrade(stream, CLOSING);
    if (this.connectionCount >= this.context.settings.maxWsConnections)
      return refuseUpgrade(stream, this.gate.logged(FULL));
    const { settings, connections, clock, log } = this.context;
    const connection = connections.upgrade(request.socket);
    if (!connection) return refuseUpgrade(stream, this.gate.logged(NO_FILES));
    connection.mostUnreadBytes = settings.maxWsBufferBytes;
    this.#sockets.handleUpgrade(request, stream, head, (socket) => {
      // After a protocol error the library closes the socket itself, with the right code.
      socket.on('error', () => undefined);
      // While the socket has something to send, the rule for all connections applies.
      keepAlive(socket, request.socket, clock, () => {
        if (stream.writableLength === 0) connection.drop('it does not answer pings');
      });
      const outbox = new Outbox(socket, connection);
      socket.on(
        'close',
        caller.onLoss(() => this.#dismiss(socket)),
      );
      if (!route) return void new Session(socket, outbox, { url, caller }, this.context);
      try {
        const end = route.open(outbox);
        if (end) socket.on('close', end);
        else socket.close(CloseCode.TryAgainLater, 'too many subscriptions');
      } catch (error) {
        log.error(`${route.path} failed: ${messageOf(error)}`);
        socket.close(CloseCode.TryAgainLater, 'the stream failed');
      }
    });
  };

  #dismiss(socket: WebSocket): void {
    socket.close(CloseCode.PolicyViolation, 'this key has been withdrawn, or has lost a method');
    socket.once(
      'close',
      this.context.clock.after(CLOSE_DEADLINE_MS, () => socket.terminate()),
    );
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    const { clients } = this.#sockets;
    for (const socket of clients) socket.close(CloseCode.GoingAway, 'the server is shutting down');
    const cancel = this.context.clock.after(CLOSE_DEADLINE_MS, () =>
      clients.forEach((socket) => socket.terminate()),
    );
    await new Promise((resolve) => this.#sockets.close(resolve));
    cancel();
  }
}
