import type { IncomingMessage } from 'node:http';
import type { Settings } from '../../config/settings.js';
import type { Clock } from '../../support/clock.js';
import { type Log, oncePerMinute } from '../../support/log.js';
import { ApiKeys } from './api-keys.js';
import { Origins } from './origins.js';
import { RateLimiter } from './rate-limiter.js';

export interface Rejection {
  status: 401 | 403 | 426 | 429 | 503;
  message: string;
  retryAfterSeconds?: number;
}

export function rateLimitRejection(retryAfterSeconds: number): Rejection {
  return {
    status: 429,
    message: `rate limit reached; retry in ${retryAfterSeconds} s (RATE_LIMIT_PER_SECOND)`,
    retryAfterSeconds,
  };
}

const NO_KEY: Rejection = {
  status: 401,
  message: 'a valid API key is needed: as ?api-key=, in the path, or as a bearer token (API_KEYS)',
};

/** Decides who gets in, for HTTP requests and WebSocket handshakes alike. */
export class Gate {
  readonly limiter: RateLimiter;
  readonly origins: Origins;
  readonly #keys: ApiKeys;
  readonly #warn: ReturnType<typeof oncePerMinute>;

  constructor(
    private readonly settings: Settings,
    clock: Clock,
    log: Log,
  ) {
    this.#warn = oncePerMinute({ clock, log });
    this.origins = new Origins(settings);
    this.#keys = new ApiKeys(settings.apiKeys);
    this.limiter = new RateLimiter(settings.rateLimitPerSecond, clock);
  }

  get isOpenToAll(): boolean {
    return this.settings.apiKeys.length === 0 && this.settings.rateLimitPerSecond === undefined;
  }

  checkOrigin(request: IncomingMessage): Rejection | undefined {
    const { origin } = request.headers;
    if (origin === undefined) return undefined;
    const message = this.origins.refusalOf(request, origin);
    return message === undefined ? undefined : this.logged({ status: 403, message });
  }

  /** Tells the operator too, once a minute for each status. */
  logged(rejection: Rejection): Rejection {
    this.#warn(`refused a request with ${rejection.status}: `, rejection.message);
    return rejection;
  }

  /** The caller's number, after charging it for one call. */
  admit(request: IncomingMessage): number | Rejection {
    const caller = this.#keys.identify(request);
    if (caller < 0) return this.logged(NO_KEY);
    const waitSeconds = Math.ceil(this.limiter.spend(caller) / 1000);
    return waitSeconds > 0 ? this.logged(rateLimitRejection(waitSeconds)) : caller;
  }
}
