import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import type { Settings } from '../../config/settings.js';
import type { Clock } from '../../support/clock.js';
import { ApiKeys } from './api-keys.js';
import { RateLimiter } from './rate-limiter.js';

export interface Rejection {
  status: 401 | 403 | 429 | 503;
  message: string;
  retryAfterSeconds?: number;
}

export function rateLimitRejection(retryAfterSeconds: number): Rejection {
  return { status: 429, message: `rate limit reached; retry in ${retryAfterSeconds} s`, retryAfterSeconds };
}

const NO_KEY: Rejection = {
  status: 401,
  message: 'a valid API key is needed: as ?api-key=, in the path, or as a bearer token',
};

/** Decides who gets in, for HTTP requests and WebSocket handshakes alike. */
export class Gate {
  readonly limiter: RateLimiter;
  readonly #keys: ApiKeys;

  constructor(
    private readonly settings: Settings,
    clock: Clock,
  ) {
    this.#keys = new ApiKeys(settings.apiKeys);
    this.limiter = new RateLimiter(settings.rateLimitPerSecond, clock);
  }

  get isOpenToAll(): boolean {
    return this.settings.apiKeys.length === 0 && this.settings.rateLimitPerSecond === undefined;
  }

  /** A browser sends a simple POST or opens a socket without asking first, so CORS headers are not enough. */
  checkOrigin({ headers: { origin, host } }: IncomingMessage): Rejection | undefined {
    const { corsOrigins, apiKeys } = this.settings;
    if (origin === undefined || corsOrigins.includes(origin) || corsOrigins.includes('*')) return undefined;
    const url = URL.canParse(origin) ? new URL(origin) : undefined;
    // Anyone can point a name of their own at this address, so a matching name alone proves nothing.
    const isUnforgeable = url && (url.hostname === 'localhost' || isIP(url.hostname.replace(/[[\]]/g, '')));
    if (url && url.host === host && (isUnforgeable || apiKeys.length > 0)) return undefined;
    return { status: 403, message: 'this origin is not listed in CORS_ORIGINS' };
  }

  /** The caller's number, after charging it for one call. */
  admit(request: IncomingMessage): number | Rejection {
    const caller = this.#keys.identify(request);
    if (caller < 0) return NO_KEY;
    const waitSeconds = this.limiter.spend(caller, 1);
    return waitSeconds > 0 ? rateLimitRejection(waitSeconds) : caller;
  }
}
