import type { z } from 'zod';
import { BUILT_IN_TIP_ACCOUNTS, type TipAccounts } from '../chain/tip-accounts.js';
import { fields } from '../support/lenient-schema.js';
import { decimal, integer } from './numbers.js';
import { addressText, commaList, labelName, namedList, url } from './value-schemas.js';

const relay = fields({
  name: labelName.transform((name) => name.toLowerCase()),
  url: url('http', 'https').optional(),
  minTipLamports: integer(0).optional(),
  requestsPerSecond: decimal(0.01, 100_000).optional(),
  tipAccounts: commaList(addressText).default([]),
}).refine(
  ({ name, minTipLamports, tipAccounts }) =>
    !minTipLamports || tipAccounts.length > 0 || Object.hasOwn(BUILT_IN_TIP_ACCOUNTS, name),
  { error: 'needs tipAccounts to go with it', path: ['minTipLamports'] },
);

export type Relay = z.output<typeof relay>;

export const relays = namedList(relay, 20);

type RelayLimits = Pick<Relay, 'minTipLamports' | 'requestsPerSecond'>;

function builtInLimits({ name, url }: Relay): RelayLimits {
  if (name === 'jito') return { minTipLamports: 1_000, requestsPerSecond: 1 };
  if (name !== 'helius-sender') return {};
  const isSwqosOnly = url !== undefined && new URL(url).searchParams.get('swqos_only') === 'true';
  return { minTipLamports: isSwqosOnly ? 5_000 : 1_000_000 };
}

/** What the settings say, or else what the relay's operator publishes. */
export function limitsOf(relay: Relay): RelayLimits {
  const builtIn = builtInLimits(relay);
  return {
    minTipLamports: relay.minTipLamports ?? builtIn.minTipLamports,
    requestsPerSecond: relay.requestsPerSecond ?? builtIn.requestsPerSecond,
  };
}

/** The built-in relays' accounts, and whatever the settings add to them or beside them. */
export function tipAccountsOf(configured: readonly Relay[]): TipAccounts {
  const accounts = new Map<string, readonly string[]>(Object.entries(BUILT_IN_TIP_ACCOUNTS));
  for (const { name, tipAccounts } of configured) {
    if (tipAccounts.length > 0) accounts.set(name, [...(accounts.get(name) ?? []), ...tipAccounts]);
  }
  return Object.fromEntries(accounts);
}
