import { createRedactor, type Redact } from '../support/redact.js';
import type { Settings } from './settings.js';

/** Hides every URL, token and key in these settings. */
export function redactorFor(settings: Settings): Redact {
  return createRedactor(
    [
      ...settings.rpcUrl,
      ...settings.wsUrl,
      ...settings.grpcUrl,
      ...settings.relays.flatMap(({ url }) => url ?? []),
    ],
    [...settings.grpcXToken, ...settings.apiKeys],
  );
}
