import type { Counter } from 'prom-client';
import type { BlockFees } from '../../chain/block-fees.js';
import type { FeedHealth } from '../../ingest/main-thread/feed-health.js';
import type { IngestEvent, SourceKind } from '../../ingest/ingest-output.js';
import type { BlockRing } from '../../market/ring/block-ring.js';
import type { Metrics, Reading } from './metrics.js';

export class IngestMetrics {
  readonly workerRestarts: Counter;
  readonly #events: Record<IngestEvent, Counter>;
  readonly #blocks: Counter;
  readonly #feeMismatches: Counter;
  readonly #approximateCosts: Counter;

  constructor(metrics: Metrics, ring: BlockRing, health: FeedHealth, sourceKinds: SourceKind[]) {
    const bySource = (name: string, help: string): Counter => {
      const counted = metrics.counter(name, help, ['source']);
      for (const source of sourceKinds) counted.inc({ source }, 0);
      return counted;
    };
    this.#blocks = bySource('blocks', 'Blocks taken into the ring');
    this.#events = {
      gap: bySource('gaps', 'Newest blocks whose parent had not arrived'),
      duplicate: bySource('duplicate_blocks', 'Blocks that were already held'),
      offChain: bySource('off_chain_blocks', 'Blocks that parent links put on a fork that lost'),
      reconnect: bySource('reconnects', 'Times a stream was opened again'),
      malformed: bySource('malformed_blocks', 'Blocks or updates that could not be read'),
      oddTransaction: bySource('odd_transactions', 'Transactions kept without their loaded addresses'),
      rateLimited: bySource('rate_limited_fetches', 'Ingest calls refused by a rate limit'),
      fetchError: bySource('fetch_errors', 'Ingest calls that failed, and slots given up on'),
    };
    this.#feeMismatches = metrics.counter(
      'fee_mismatches',
      'Transactions charged another fee than our rules give',
    );
    this.#approximateCosts = metrics.counter(
      'approximate_costs',
      'Transactions whose cost units had to be approximated',
    );
    this.workerRestarts = metrics.counter('worker_restarts', 'Times the ingest worker died');

    metrics.gauge('ready', '1 while /ready passes', () => Number(health.status === 'ready'));
    metrics.gauge('idle', '1 while nobody wants blocks', () => Number(health.phase === 'idle'));
    metrics.gauge('newest_slot', 'Slot of the newest block', () => ring.newest?.slot);
    metrics.gauge('newest_block_age_seconds', 'Age of the newest block', () => health.ageSeconds);
    metrics.gauge('ring_blocks', 'Blocks in the ring', () => ring.blocks.length);
    metrics.gauge(
      'missing_slots',
      'Slots in the ring that are neither held nor skipped',
      () => ring.missingSlots,
    );
    metrics.gauge('sampling', '1 while polling leaves blocks out', () => Number(health.ingest.sampling));
    metrics.gauge(
      'block_cost_limit_units',
      'Block cost limit in force',
      () => ring.newest?.fees.blockCostLimit,
    );
    const sourcesUp = (): Reading[] =>
      health.ingest.sources.map(({ name, state }) => [
        { name },
        Number(state === 'live' || state === 'standby'),
      ]);
    metrics.gauge('source_up', '1 while a source is live or standing by', sourcesUp, ['name']);
  }

  count(event: IngestEvent, source: SourceKind): void {
    this.#events[event].inc({ source });
  }

  noteBlock(block: BlockFees, source: SourceKind): void {
    this.#blocks.inc({ source });
    this.#feeMismatches.inc(block.feeMismatchCount);
    this.#approximateCosts.inc(block.approximateCostCount);
  }
}
