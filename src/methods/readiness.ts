import type { Readiness } from '../ingest/main-thread/feed-health.js';
import type { IngestStatus } from '../ingest/ingest-output.js';
import type { MethodContext } from './method.js';

export interface ReadinessReport extends Pick<IngestStatus, 'sampling' | 'rules' | 'doubt' | 'sources'> {
  status: Readiness;
  idle?: true;
  slot: number | null;
  blocks: number;
  missingSlots: number;
  ageSeconds: number | null;
  simulated: boolean;
  warnings?: string[];
}

export function readinessReport({ market, health }: MethodContext, simulated: boolean): ReadinessReport {
  const { ageSeconds, ingest } = health;
  const warnings = [ageSeconds === undefined ? undefined : health.warningFor(), health.limitWarning].filter(
    (text) => text !== undefined,
  );
  return {
    status: health.status,
    idle: (health.phase === 'idle' && health.status === 'ready') || undefined,
    slot: market.ring.newest?.slot ?? null,
    blocks: market.ring.blocks.length,
    missingSlots: market.ring.missingSlots,
    ageSeconds: ageSeconds === undefined ? null : Math.round(10 * ageSeconds) / 10,
    sampling: ingest.sampling,
    simulated,
    rules: ingest.rules,
    doubt: ingest.doubt,
    warnings: warnings.length > 0 ? warnings : undefined,
    sources: ingest.sources,
  };
}
