import { createRedactor, type Redact } from '../support/redact.js';
import { keyOf } from './api-keys.js';
import { headerSecrets } from './rpc-headers.js';
import type { Settings } from './settings.js';

/** Hides every URL, token and key in these settings. */
export function redactorFor({
  rpcUrl,
  wsUrl,
  rpcHeaders,
  grpcUrl,
  natsUrl,
  grpcXToken,
  earlyUrl,
  earlyXToken,
  apiKeys,
  relays,
  webhooks,
}: Settings): Redact {
  const otherUrls = [...relays, ...webhooks, { url: earlyUrl }].flatMap(({ url }) => url ?? []);
  const otherSecrets = [...webhooks, { secret: earlyXToken }].flatMap(({ secret }) => secret ?? []);
  return createRedactor(
    [...rpcUrl, ...wsUrl, ...grpcUrl, ...natsUrl, ...otherUrls],
    [...grpcXToken, ...apiKeys.map(keyOf), ...headerSecrets([...rpcHeaders, ...relays]), ...otherSecrets],
  );
}
