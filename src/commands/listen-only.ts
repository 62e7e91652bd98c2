import type { Settings } from '../config/settings.js';
import {
  spawnIngestWorker,
  type SupervisorOptions,
  WorkerSupervisor,
} from '../ingest/main-thread/worker-supervisor.js';
import type { Clock } from '../support/clock.js';

const ignore = (): void => undefined;

/** The server's own ingest, for a command: it publishes nothing, and leaves the early feed alone. */
export function startListening(
  given: Settings,
  clock: Clock,
  output: Omit<SupervisorOptions['output'], 'early' | 'tip' | 'count'>,
): WorkerSupervisor {
  const settings = { ...given, natsUrl: given.role === 'serve' ? given.natsUrl : [], earlyUrl: undefined };
  const ingest = new WorkerSupervisor({
    describeStart: () => ({ settings, held: [], genesisHash: undefined }),
    output: { ...output, early: ignore, tip: ignore, count: ignore },
    onRestart: ignore,
    spawn: spawnIngestWorker,
    clock,
    random: Math.random,
  });
  ingest.start();
  return ingest;
}
