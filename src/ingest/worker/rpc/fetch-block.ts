import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { UpstreamError } from '../../../upstream/upstream-error.js';
import type { IngestOutput } from '../../ingest-output.js';
import type { SourceContext } from '../source-context.js';
import { decodeRpcBlock } from './decode-rpc-block.js';
import { classifyFetchFailure, type FetchFailure } from './fetch-failure.js';

/** With another URL to turn to, a block is not worth waiting longer for. */
const FAILOVER_TIMEOUT_MS = 5_000;
/** When no URL gives the block, the first of these decides, from a URL that keeps up. Those that would stop all fetching come last. */
const MOST_TELLING_FIRST: FetchFailure['kind'][] = [
  'skipped',
  'notYet',
  'malformed',
  'outage',
  'rateLimited',
  'pruned',
  'refused',
  'noHistory',
];

type FetchContext = Pick<SourceContext, 'settings' | 'upstream' | 'rules' | 'signal'> & {
  output: Pick<IngestOutput, 'count'>;
};

export async function fetchBlockFrom(
  name: string,
  slot: number,
  context: FetchContext,
  onSent?: () => void,
): Promise<BlockFees> {
  const { settings, upstream, rules, output, signal } = context;
  const config = {
    commitment: settings.commitment,
    encoding: 'base64',
    transactionDetails: 'full',
    rewards: false,
    maxSupportedTransactionVersion: 1,
  };
  const timeoutMs = settings.rpcUrl.length > 1 ? FAILOVER_TIMEOUT_MS : undefined;
  const result = await upstream.call('getBlock', [slot, config], {
    priority: 'block',
    signal,
    timeoutMs,
    only: name,
    onSent,
  });
  // Null is a failed read, never a skipped slot.
  if (result === null) throw new MalformedError(`${name} could not read it`);
  return decodeRpcBlock(slot, result, rules.builderFor(slot), () => output.count('oddTransaction', 'rpc'));
}

/** Asks each URL in turn: "skipped" and "not available" can mean a gap in that one node. */
export async function fetchBlock(
  slot: number,
  context: SourceContext,
  onSent: () => void,
): Promise<BlockFees> {
  const failures: { error: Error; kind: FetchFailure['kind']; isLagging: boolean }[] = [];
  for (const { name, isResting, isLagging } of context.upstream.usable) {
    // Every skipped slot would otherwise wait for a URL that is known to be down.
    if (isResting && failures.some((failure) => failure.kind === 'skipped' && !failure.isLagging)) break;
    try {
      return await fetchBlockFrom(name, slot, context, onSent);
    } catch (error) {
      if (context.signal.aborted) throw error;
      failures.push({ error: error as Error, kind: classifyFetchFailure(error, slot).kind, isLagging });
    }
  }
  const [telling] = failures.sort(
    (a, b) =>
      Number(a.isLagging) - Number(b.isLagging) ||
      MOST_TELLING_FIRST.indexOf(a.kind) - MOST_TELLING_FIRST.indexOf(b.kind),
  );
  throw telling?.error ?? new UpstreamError('every RPC_URL is on another cluster');
}
