import type { z } from 'zod';
import { BUILT_IN_TIP_ACCOUNTS, type TipAccounts } from '../chain/tip-accounts.js';
import { fields } from '../support/lenient-schema.js';
import { decimal, integer } from './numbers.js';
import { headerPairs } from './rpc-headers.js';
import { addressText, commaList, labelName, namedList, url } from './value-schemas.js';

const relay = fields({
  name: labelName.transform((name) => name.toLowerCase()),
  url: url('http', 'https').optional(),
  headers: headerPairs.optional(),
  minTipLamports: integer(0).optional(),
  minPriorityFeeLamports: integer(0).optional(),
  requestsPerSecond: decimal(0.01, 100_000).optional(),
  tipAccounts: commaList(addressText).default([]),
}).refine(
  ({ name, minTipLamports, tipAccounts }) =>
    !minTipLamports || tipAccounts.length > 0 || Object.hasOwn(BUILT_IN_TIP_ACCOUNTS, name),
  { error: 'needs tipAccounts to go with it', path: ['minTipLamports'] },
);

export type Relay = z.output<typeof relay>;

export const relays = namedList(relay, 20);

/** Helius Sender's dearer tier, which Helius calls Sender Max. */
const SENDER_MAX = { tipLamports: 1_000_000, priorityFeeLamports: 5_000 };

type RelayTerms = Omit<Relay, 'tipAccounts'>;
type RelayLimits = Pick<Relay, 'minTipLamports' | 'requestsPerSecond'>;

const isSwqosOnly = ({ url }: RelayTerms): boolean =>
  url !== undefined && new URL(url).searchParams.get('swqos_only') === 'true';

function builtInLimits(relay: RelayTerms): RelayLimits {
  if (relay.name === 'jito') return { minTipLamports: 1_000, requestsPerSecond: 1 };
  if (relay.name !== 'helius-sender') return {};
  return { minTipLamports: isSwqosOnly(relay) ? 5_000 : SENDER_MAX.tipLamports };
}

/** What the settings say, or else what the relay's operator publishes. */
export function limitsOf(relay: RelayTerms): RelayLimits {
  const builtIn = builtInLimits(relay);
  return {
    minTipLamports: relay.minTipLamports ?? builtIn.minTipLamports,
    requestsPerSecond: relay.requestsPerSecond ?? builtIn.requestsPerSecond,
  };
}

/** The relay refuses a transaction with this tip if its priority fee is any lower. */
export function leastPriorityFeeOf(relay: RelayTerms, tipLamports: number): number {
  const isSenderMax =
    relay.name === 'helius-sender' && !isSwqosOnly(relay) && tipLamports >= SENDER_MAX.tipLamports;
  return relay.minPriorityFeeLamports ?? (isSenderMax ? SENDER_MAX.priorityFeeLamports : 0);
}

/** The built-in relays' accounts, and whatever the settings add to them or beside them. */
export function tipAccountsOf(configured: readonly Relay[]): TipAccounts {
  const accounts = new Map<string, readonly string[]>(Object.entries(BUILT_IN_TIP_ACCOUNTS));
  for (const { name, tipAccounts } of configured) {
    if (tipAccounts.length > 0) accounts.set(name, [...(accounts.get(name) ?? []), ...tipAccounts]);
  }
  return Object.fromEntries(accounts);
}

/** Every relay that can be tipped, built in or configured, with all of its tip accounts. */
export function tippableRelays(configured: readonly Relay[]): Relay[] {
  return Object.entries(tipAccountsOf(configured)).map(([name, tipAccounts]) => ({
    ...configured.find((relay) => relay.name === name),
    name,
    tipAccounts: [...tipAccounts],
  }));
}
