import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Settings } from '../config/settings.js';
import { messageOf } from '../support/log.js';

export const NATS_TIMEOUT_MS = 3_000;

const MORE_STORAGE = "raise the account's max_file or the server's max_file_store, or lower NATS_REPLICAS";
/** What to do about a refusal, by JetStream's error code. */
const STORAGE_ADVICE = new Map([
  [10002, MORE_STORAGE],
  [10005, 'NATS_REPLICAS needs that many running servers, each with room in its max_file_store'],
  [10023, MORE_STORAGE],
  [10047, MORE_STORAGE],
  [10122, "raise the account's disk_max_stream_bytes"],
]);
const ADVICE = new Map([
  ...STORAGE_ADVICE,
  [10026, "raise the account's or the stream's max_consumers, as each replica needs one"],
  [
    10027,
    "raise the account's max_streams, as blocks need one, alerts another and idempotency keys two more",
  ],
  [10054, "raise the stream's max_msg_size"],
  [10074, 'set NATS_REPLICAS to 1, or use a NATS cluster'],
  [10120, "set NATS_REPLICAS to one of the account's tiers"],
]);

export const codeOf = (error: unknown): number => Number((error as { code?: unknown } | undefined)?.code);

export function isOutOfStorage(error: unknown): boolean {
  return STORAGE_ADVICE.has(codeOf(error));
}

/** The broker's own words, and the setting to change if a limit is the cause. */
export function explainNatsError(error: unknown): string {
  const advice = ADVICE.get(codeOf(error));
  return advice ? `${messageOf(error)}; ${advice}` : messageOf(error);
}

/**
 * One connection, which is not reopened by itself: its user starts again from a known state instead.
 * The library is loaded here, so that a server without a broker never pays for it.
 */
export async function connectNats(settings: Settings): Promise<NatsConnection> {
  const { connect, credsAuthenticator } = await import('@nats-io/transport-node');
  const { natsCredsFile, natsCaFile: caFile, natsCertFile: certFile, natsKeyFile: keyFile } = settings;
  const urls = settings.natsUrl.map((url) => new URL(url));
  const [user, pass] = [urls[0]!.username, urls[0]!.password].map(unescape);
  const usesTls = urls.some(({ protocol }) => protocol === 'tls:') || (caFile ?? certFile) !== undefined;
  return connect({
    name: 'feegauge',
    servers: urls.map(({ host }) => host),
    // As NATS's own tools have it, a name with no password is a token.
    ...(pass ? { user, pass } : user ? { token: user } : {}),
    ...(natsCredsFile && { authenticator: credsAuthenticator(readFileSync(natsCredsFile)) }),
    ...(usesTls && { tls: { caFile, certFile, keyFile } }),
    reconnect: false,
    timeout: NATS_TIMEOUT_MS,
    pingInterval: NATS_TIMEOUT_MS,
  });
}

/** Connects and runs `setUp` on first use, and again on the next use after the connection is lost. */
export class LazyNatsConnection<T> {
  #opening: Promise<{ connection: NatsConnection; prepared: T }> | undefined;
  #isClosed = false;

  constructor(
    private readonly settings: Settings,
    private readonly setUp: (connection: NatsConnection) => Promise<T>,
  ) {}

  async use(): Promise<T> {
    if (this.#isClosed) throw new Error('the connection to NATS_URL is closed');
    this.#opening ??= this.#open();
    return (await this.#opening).prepared;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const opened = await this.#opening?.catch(() => undefined);
    await opened?.connection.close();
  }

  async #open(): Promise<{ connection: NatsConnection; prepared: T }> {
    let connection: NatsConnection | undefined;
    try {
      connection = await connectNats(this.settings);
      const prepared = await this.setUp(connection);
      void connection.closed().then(() => (this.#opening = undefined));
      return { connection, prepared };
    } catch (error) {
      this.#opening = undefined;
      await connection?.close();
      throw error;
    }
  }
}
