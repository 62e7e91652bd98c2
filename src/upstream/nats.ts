import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Settings } from '../config/settings.js';

export const NATS_TIMEOUT_MS = 3_000;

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
