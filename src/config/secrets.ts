import { createRedactor, type Redact } from '../support/redact.js';
import type { Settings } from './settings.js';

/** Hides every URL, token and key in these settings. */
export function redactorFor({
  rpcUrl,
  wsUrl,
  grpcUrl,
  natsUrl,
  grpcXToken,
  apiKeys,
  relays,
  webhooks,
}: Settings): Redact {
  const otherUrls = [...relays, ...webhooks].flatMap(({ url }) => url ?? []);
  const signingSecrets = webhooks.flatMap(({ secret }) => secret ?? []);
  return createRedactor(
    [...rpcUrl, ...wsUrl, ...grpcUrl, ...natsUrl, ...otherUrls],
    [...grpcXToken, ...apiKeys, ...signingSecrets],
  );
}
