import { type AccountKey, keyOf } from '../chain/account-key.js';
import { lamportsSentTo } from '../chain/system-instructions.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { type Relay, tipAccountsOf } from '../config/relays.js';
import type { Upstream } from '../upstream/upstream.js';

export interface RelayRoute {
  name: string;
  upstream: Upstream;
  /** Whether the transaction carries the tip that this relay needs, if it needs one. */
  accepts(view: TransactionView): boolean;
}

export function relayRoutes(
  relays: readonly Relay[],
  connect: (url: string, name: string) => Upstream,
): RelayRoute[] {
  const tipAccounts = new Map(Object.entries(tipAccountsOf(relays)));
  return relays.flatMap(({ name, url, minTipLamports }) => {
    if (url === undefined) return [];
    const recipients = new Set<AccountKey>(tipAccounts.get(name)?.map(keyOf));
    const leastTip = minTipLamports ?? Math.min(1, recipients.size);
    return {
      name,
      upstream: connect(url, `relay ${name}`),
      accepts: (view) => lamportsSentTo(view, recipients) >= leastTip,
    };
  });
}
