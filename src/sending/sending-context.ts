import type { Settings } from '../config/settings.js';
import type { FeedHealth } from '../ingest/main-thread/feed-health.js';
import type { Market } from '../market/market.js';
import type { Quotes } from '../quotes/quotes.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { OpenHttp } from '../upstream/http-post.js';
import type { LookupTables } from '../upstream/lookup-tables.js';
import type { Upstream } from '../upstream/upstream.js';

export interface SendingContext {
  settings: Settings;
  market: Market;
  quotes: Quotes;
  health: FeedHealth;
  upstream: Upstream;
  lookupTables: LookupTables;
  clock: Clock;
  log: Log;
  /** How relays are reached, if not by real sockets. */
  openHttp?: OpenHttp;
}
