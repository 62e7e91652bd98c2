import type { Signal } from '../support/cancellation.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { Redact } from '../support/redact.js';
import type { Budget } from './budget/budget.js';
import type { Priority } from './budget/priority.js';
import type { OpenHttp } from './http-post.js';
import type { Meter } from './meter.js';

export interface UpstreamOptions {
  urls: readonly string[];
  /** What messages call it. */
  name?: string;
  timeoutMs: number;
  openHttp: OpenHttp;
  clock: Clock;
  log: Log;
  redact: Redact;
  /** The cluster that every URL must belong to. Without it, the first URL to answer decides. */
  genesisHash?: string;
  /** Keeps a connection open for the next copy of a send. */
  staysWarm?: boolean;
  /** Another thread's budget for the same URLs. Without it, they get one of their own. */
  budget?: Budget;
  /** Where its calls and bytes are counted. Without it, they get a meter of their own. */
  meter?: Meter;
  /** An allowance that is known beforehand. */
  requestsPerSecond?: number;
}

export interface CallOptions {
  /** Its place in the budget. The default is `lookUp`. */
  priority?: Priority;
  /** The URL, by name, whose queue has just given this call a turn. It is asked first. */
  turnAt?: string | undefined;
  signal?: Signal;
  timeoutMs?: number;
  /** Never send it a second time, even after a failure. */
  onlyOnce?: boolean;
  /** Ask this URL, by name, and no other. */
  only?: string;
  /** A client's own `name=value` pairs. */
  query?: readonly string[];
  /** The name of the caller whose call it is. The default is our own. */
  caller?: string;
  /** Called as it leaves, after any wait for a turn. */
  onSent?: () => void;
}
