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

/** An account that does not exist is undefined. */
export async function fetchAccounts(
  upstream: Upstream,
  addresses: readonly string[],
  commitment: 'processed' | 'confirmed',
  options: CallOptions,
): Promise<{ slot: number; accounts: (Account | undefined)[] }> {
  const replies = await upstream.pieces.map('getMultipleAccounts', addresses, (piece) => {
    const shape = accountsReply.refine(({ value }) => value.length === piece.length);
    return upstream.callFor(
      shape,
      'getMultipleAccounts',
      [piece, { encoding: 'base64', commitment }],
      options,
    );
  });
  const accounts = replies
    .flatMap(({ value }) => value)
    .map((account) =>
      account ? { owner: account.owner, data: Buffer.from(account.data[0], 'base64') } : undefined,
    );
  return { slot: Math.min(...replies.map(({ context }) => context.slot)), accounts };
}
