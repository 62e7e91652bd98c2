import { type AccountKey, keyOf } from '../chain/account-key.js';
import { lamportsSentTo } from '../chain/system-instructions.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { limitsOf, type Relay, tipAccountsOf } from '../config/relays.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { Upstream } from '../upstream/upstream.js';
import { RelayQueue } from './relay-queue.js';

export interface RelayRoute {
  name: string;
  upstream: Upstream;
  queue: RelayQueue;
  /** Whether the transaction carries the tip that this relay needs, if it needs one. */
  accepts(view: TransactionView): boolean;
}

export function relayRoutes(
  relays: readonly Relay[],
  connect: (url: string, name: string) => Upstream,
  deps: { clock: Clock; log: Log },
): RelayRoute[] {
  const tipAccounts = new Map(Object.entries(tipAccountsOf(relays)));
  return relays.flatMap((relay) => {
    const { name, url } = relay;
    if (url === undefined) return [];
    const recipients = new Set<AccountKey>(tipAccounts.get(name)?.map(keyOf));
    const { minTipLamports, requestsPerSecond = Infinity } = limitsOf(relay);
    const leastTip = minTipLamports ?? Math.min(1, recipients.size);
    return {
      name,
      upstream: connect(url, `relay ${name}`),
      queue: new RelayQueue(name, requestsPerSecond, deps),
      accepts: (view) => lamportsSentTo(view, recipients) >= leastTip,
    };
  });
}
