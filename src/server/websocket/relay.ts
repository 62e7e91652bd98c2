import { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';
import type { PubSubTarget } from '../../upstream/from-settings.js';
import type { Meter } from '../../upstream/meter.js';
import { openPubSub } from '../../upstream/pubsub-socket.js';
import type { PubSubTargets } from '../../upstream/pubsub-targets.js';
import { withQuery } from '../../upstream/query.js';
import { keepAlive } from './heartbeat.js';

export interface RelayOptions {
  targets: PubSubTargets;
  meter: Meter;
  callerName: string;
  /** The client's own parameters. */
  query: string[];
  mostBufferedBytes: number;
  clock: Clock;
  onMessage(message: Buffer): void;
  /** The reason never holds a URL. */
  onClose(reason: string): void;
}

/** One client's own socket to the upstream's PubSub, so that ids and subscriptions pass through untouched. */
export class Relay {
  #socket: WebSocket | undefined;
  #waiting: [message: string, billedMethod?: string][] = [];
  #waitingBytes = 0;

  constructor(private readonly options: RelayOptions) {
    this.#connect(options.targets.inOrder());
  }

  send(message: string, billedMethod?: string): void {
    const socket = this.#socket;
    if (!socket) return;
    if (this.#waitingBytes + socket.bufferedAmount > this.options.mostBufferedBytes) {
      this.close();
      return this.options.onClose('the upstream is not keeping up');
    }
    if (socket.readyState === WebSocket.OPEN) return this.#write(socket, message, billedMethod);
    this.#waiting.push([message, billedMethod]);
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

  #write(socket: WebSocket, message: string, billedMethod?: string): void {
    socket.send(message);
    if (billedMethod !== undefined) this.options.meter.countCalls([billedMethod], this.options.callerName);
  }

  #connect([target, ...others]: PubSubTarget[]): void {
    const { targets, meter, query, clock } = this.options;
    const socket = openPubSub({ ...target!, url: withQuery(target!.url, query) }, clock, (failure) => {
      if (this.#socket !== socket) return;
      this.#socket = undefined;
      meter.countFailures(target!.name, this.#waiting.length);
      if (!(query.length > 0 && failure.wasTurnedAway)) targets.rest(target!, failure);
      if (others.length > 0) this.#connect(others);
      else this.options.onClose(`${target!.name} ${failure.message}`);
    });
    this.#socket = socket;
    socket.on('message', (message: Buffer) => meter.countBytes(target!.name, message.length));
    socket.on('message', (message) => this.options.onMessage(message as Buffer));
    socket.on('upgrade', ({ socket: stream }) => keepAlive(socket, stream, clock, () => socket.terminate()));
    socket.on('open', () => {
      for (const waiting of this.#waiting) this.#write(socket, ...waiting);
      [this.#waiting, this.#waitingBytes] = [[], 0];
    });
    socket.on('close', () => {
      if (this.#socket !== socket) return;
      this.#socket = undefined;
      this.options.onClose('the upstream closed its socket');
    });
  }
}
