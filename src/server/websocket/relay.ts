import { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';
import type { PubSubTarget } from '../../upstream/from-settings.js';
import { keepAlive } from './heartbeat.js';

export interface RelayOptions {
  /** Tried in order until one opens. */
  targets: readonly PubSubTarget[];
  mostBufferedBytes: number;
  clock: Clock;
  onMessage(message: Buffer): void;
  /** The reason never holds a URL. */
  onClose(reason: string): void;
}

const HANDSHAKE_TIMEOUT_MS = 5_000;
const LARGEST_MESSAGE_BYTES = 256 * 1024 * 1024;

/** One client's own socket to the upstream's PubSub, so that ids and subscriptions pass through untouched. */
export class Relay {
  #socket: WebSocket | undefined;
  #waiting: string[] = [];
  #waitingBytes = 0;

  constructor(private readonly options: RelayOptions) {
    this.#connect(0);
  }

  send(message: string): void {
    const socket = this.#socket;
    if (!socket) return;
    if (this.#waitingBytes + socket.bufferedAmount > this.options.mostBufferedBytes) {
      this.close();
      return this.options.onClose('the upstream is not keeping up');
    }
    if (socket.readyState === WebSocket.OPEN) return socket.send(message);
    this.#waiting.push(message);
    this.#waitingBytes += message.length;
  }

  get isPaused(): boolean {
    return this.#socket?.isPaused ?? false;
  }

  /** What we do not read waits at the upstream, as it would for a client of its own. */
  pause(): void {
    this.#socket?.pause();
  }

  resume(): void {
    this.#socket?.resume();
  }

  close(): void {
    this.#socket?.terminate();
    this.#socket = undefined;
  }

  #connect(position: number): void {
    const { targets, clock } = this.options;
    const { url, headers } = targets[position]!;
    const socket = new WebSocket(url, {
      headers,
      handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
      maxPayload: LARGEST_MESSAGE_BYTES,
      perMessageDeflate: false,
    });
    let hasOpened = false;
    let isBusy: (() => boolean) | undefined;
    this.#socket = socket;
    // An error is always followed by a close, and its text names the host.
    socket.on('error', () => undefined);
    socket.on('message', (message) => this.options.onMessage(message as Buffer));
    socket.on('upgrade', ({ socket: stream }) => {
      let seenBytes = stream.bytesRead;
      isBusy = () => {
        const hasGrown = stream.bytesRead > seenBytes;
        seenBytes = stream.bytesRead;
        return hasGrown || socket.isPaused;
      };
    });
    socket.on('open', () => {
      hasOpened = true;
      keepAlive(socket, clock, isBusy);
      for (const message of this.#waiting) socket.send(message);
      [this.#waiting, this.#waitingBytes] = [[], 0];
    });
    socket.on('close', () => {
      if (this.#socket !== socket) return;
      if (!hasOpened && position + 1 < targets.length) return this.#connect(position + 1);
      this.#socket = undefined;
      this.options.onClose(hasOpened ? 'the upstream closed its socket' : 'the upstream cannot be reached');
    });
  }
}
