import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';
import type { FeedHealth } from './feed-health.js';
import type { IngestStatus } from '../ingest-output.js';

const CHECK_EVERY_MS = 250;

export function describeSources({ sources }: IngestStatus): string {
  const states = sources.map(
    ({ name, state, detail }) => `${name} is ${state}${detail ? ` (${detail})` : ''}`,
  );
  return states.join('; ') || 'no source has reported';
}

/** Logs each change once. It keeps its own time, since going stale is the absence of any event. Gives its stop. */
export function logReadinessChanges(health: FeedHealth, clock: Clock, log: Log): () => void {
  let logged = 'starting';
  let cancel: () => void;
  const check = (): void => {
    cancel = clock.after(CHECK_EVERY_MS, check);
    const { status, phase, ageSeconds } = health;
    const state = status === 'stale' && phase === 'awake' && health.refusal ? 'refusing' : status;
    if (state === logged) return;
    logged = state;
    const newest =
      ageSeconds === undefined ? 'no block is held' : `the newest block is ${Math.round(ageSeconds)} s old`;
    const why = `${newest}; ${describeSources(health.ingest)}`;
    if (status === 'stale' && ageSeconds === undefined) log.warn(`not ready: ${why}`);
    else if (state === 'refusing') log.error(`estimates are refused, past REFUSE_AFTER_SECONDS: ${why}`);
    else if (state === 'stale') log.warn(`not ready, past STALE_AFTER_SECONDS: ${why}`);
    else log.info(`${state === 'ready' ? 'ready' : 'not ready until older blocks are fetched'}: ${why}`);
  };
  check();
  return () => cancel();
}
