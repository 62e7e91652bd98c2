import type { Settings } from '../../config/settings.js';
import type { Random } from '../../support/backoff.js';
import type { Clock } from '../../support/clock.js';
import type { Redact } from '../../support/redact.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { EarlyBoard } from './early/early-board.js';
import type { IngestOutput } from '../ingest-output.js';
import type { LiveRules } from './live-rules.js';
import type { Sequencer } from './sequencer.js';
import type { StatusReporter } from './status-board.js';
import type { ChainTrust } from './trust/chain-trust.js';

/** What every block source works with. */
export interface SourceContext {
  settings: Settings;
  upstream: Upstream;
  sequencer: Sequencer;
  trust: ChainTrust;
  early: EarlyBoard;
  rules: LiveRules;
  status: StatusReporter;
  output: IngestOutput;
  clock: Clock;
  random: Random;
  redact: Redact;
  /** The server has been idle, and a caller may be waiting for the first blocks. */
  followsPause: boolean;
  /** Aborts when ingest stops or pauses. */
  signal: AbortSignal;
}
