// Early slots between processes. They go as plain NATS messages on a subject of their own, so the stream never
// holds them, and a replica that does not know of them never sees them.
import type { NatsConnection } from '@nats-io/transport-node';
import { z } from 'zod';
import { type AccountKey, addressOf, parseAddress } from '../../../chain/account-key.js';
import type { BlockReplay } from '../../../quotes/replay.js';
import type { ResourceSummary } from '../../../quotes/resource-summary.js';
import type { SourceContext } from '../source-context.js';
import { type Link, subjectOf } from './link.js';

const earlySubject = (stream: string, genesisHash: string): string =>
  `${subjectOf(stream, genesisHash)}.early.1`;

const amount = z.number().min(0);
/** Release 0.3 sends and reads only the lowest ranks that were taken, and their costs. It has none where there was room. */
const summary = z
  .object({
    usedShare: amount,
    openCost: z.number(),
    medianRank: amount,
    fairRank: amount.optional(),
    crowdPrice: amount.optional(),
    ranks: z.array(amount).default([]),
  })
  .transform(({ ranks, ...sent }): ResourceSummary => {
    const fairRank = sent.fairRank ?? ranks.at(-1) ?? 0;
    const medianRank = fairRank && Math.max(fairRank, sent.medianRank);
    // A large transaction's rank is close to its price.
    const crowdPrice = sent.crowdPrice ?? medianRank;
    return { ...sent, fairRank, medianRank, crowdPrice, clearingRank: ranks[0] ?? 0 };
  });

function asSent({ clearingRank, ...rest }: ResourceSummary): object {
  return { ...rest, ranks: rest.fairRank > 0 ? [clearingRank] : undefined, costs: [0] };
}

const key = z
  .string()
  .transform(parseAddress)
  .pipe(z.custom<AccountKey>((value) => value !== undefined));
/** Without `block`, it withdraws the slot. */
const message = z.object({
  slot: z.int().positive(),
  block: summary.optional(),
  accounts: z.array(z.tuple([z.array(key), summary])).default([]),
});

export function encodeEarly(slot: number, replay: BlockReplay | undefined): string {
  const sharers = new Map<ResourceSummary, string[]>();
  for (const [account, shared] of replay?.accounts ?? [])
    sharers.set(shared, [...(sharers.get(shared) ?? []), addressOf(account)]);
  return JSON.stringify({
    slot,
    block: replay && asSent(replay.block),
    accounts: [...sharers].map(([shared, addresses]) => [addresses, asSent(shared)]),
  });
}

/** Undefined if it cannot be read. */
export function decodeEarly(text: string): { slot: number; replay: BlockReplay | undefined } | undefined {
  try {
    const { slot, block, accounts } = message.parse(JSON.parse(text));
    const summaries = accounts.flatMap(([keys, shared]) => keys.map((each) => [each, shared] as const));
    return {
      slot,
      replay: block && {
        slot,
        parentSlot: slot - 1,
        transactionCount: 0,
        block,
        accounts: new Map(summaries),
      },
    };
  } catch {
    return undefined;
  }
}

function publishIfPossible(connection: NatsConnection, subject: string, text: string): void {
  if (!connection.isClosed() && text.length <= (connection.info?.max_payload ?? Infinity))
    connection.publish(subject, text);
}

/** For as long as the link lasts. */
export function publishEarly(
  { connection, signal }: Link,
  genesisHash: string,
  { settings, early }: SourceContext,
): void {
  const subject = earlySubject(settings.natsStream, genesisHash);
  const publish = (slot: number, replay: BlockReplay | undefined): void =>
    publishIfPossible(connection, subject, encodeEarly(slot, replay));
  if (signal.aborted) return;
  early.on('own', publish);
  signal.addEventListener('abort', () => early.off('own', publish));
}

export function readEarly(
  { connection }: Link,
  genesisHash: string,
  { settings, early, output, redact }: SourceContext,
): void {
  connection.subscribe(earlySubject(settings.natsStream, genesisHash), {
    callback(error, received) {
      if (error) return output.log.warn(`NATS_URL: early slots cannot be read: ${redact(error.message)}`);
      const decoded = decodeEarly(received.string());
      if (decoded) early.post(decoded.slot, decoded.replay, 'nats');
      else output.count('malformed', 'nats');
    },
  });
}
