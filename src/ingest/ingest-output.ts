// What ingest tells the rest of the server.
import type { BlockFees } from '../chain/block-fees.js';
import type { BlockReplay } from '../quotes/replay.js';
import type { Log } from '../support/log.js';

export type SourceKind = 'grpc' | 'rpc' | 'nats';

export interface SourceStatus {
  /** The setting and position that it came from, never its URL. */
  name: string;
  state: 'connecting' | 'live' | 'standby' | 'down' | 'stopped';
  detail?: string;
}

export interface IngestStatus {
  /** The start-up backfill is finished or impossible. */
  backfilled: boolean;
  /** Some blocks are being left out, on purpose or because of rate limits. */
  sampling: boolean;
  rules: 'feature-gates' | 'mainnet-table';
  genesisHash?: string;
  /** Why the blocks may be of the wrong chain. */
  doubt?: string;
  /** Block times are old, but two providers agree that these are the newest blocks. */
  isLateChainLive?: boolean;
  /** The only `RPC_URL` is on this machine, and has come back with this genesis hash. */
  resetGenesisHash?: string;
  /** The names of the `RPC_URL`s that trail the tip, and so are asked last. */
  laggingUrls?: string[];
  /** Set while no blocks are taken: whether any source answers a cheap call. */
  idle?: 'answering' | 'silent';
  sources: SourceStatus[];
}

export const INITIAL_STATUS: IngestStatus = {
  backfilled: false,
  sampling: false,
  rules: 'mainnet-table',
  sources: [],
};

export type IngestEvent =
  | 'gap'
  | 'duplicate'
  | 'offChain'
  | 'reconnect'
  | 'malformed'
  | 'oddTransaction'
  | 'rateLimited'
  | 'fetchError';

export interface IngestOutput {
  /** `ageMs` is how long ago the block first reached any feegauge process. */
  block(block: BlockFees, source: SourceKind, ageMs: number): void;
  /** The chain that we believe had reached this slot, `ageMs` ago. */
  tip(slot: number, ageMs: number): void;
  /** The blocks after this slot were of the wrong chain. -1 means all, which were of another cluster. */
  rewind(lastGoodSlot: number): void;
  /** A slot that is not confirmed yet, as far as it has come. Undefined withdraws it. */
  early(slot: number, replay: BlockReplay | undefined): void;
  /** False while so many blocks are waiting that another would only use up memory. */
  hasRoom(): boolean;
  status(status: IngestStatus): void;
  count(event: IngestEvent, source: SourceKind): void;
  log: Log;
}
