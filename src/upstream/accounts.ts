import { z } from 'zod';
import type { CallOptions, Upstream } from './upstream.js';

export interface Account {
  owner: string;
  data: Buffer;
}

const accountsReply = z.object({
  context: z.object({ slot: z.number() }),
  value: z.array(
    z.object({ owner: z.string(), data: z.tuple([z.string(), z.literal('base64')]) }).nullable(),
  ),
});

/** At most 100 addresses. An account that does not exist is undefined. */
export async function fetchAccounts(
  upstream: Upstream,
  addresses: readonly string[],
  commitment: 'processed' | 'confirmed',
  options: CallOptions,
): Promise<{ slot: number; accounts: (Account | undefined)[] }> {
  const shape = accountsReply.refine(({ value }) => value.length === addresses.length);
  const params = [addresses, { encoding: 'base64', commitment }];
  const { context, value } = await upstream.callFor(shape, 'getMultipleAccounts', params, options);
  const accounts = value.map((account) =>
    account ? { owner: account.owner, data: Buffer.from(account.data[0], 'base64') } : undefined,
  );
  return { slot: context.slot, accounts };
}
