import type { IncomingMessage } from 'node:http';
import type { Settings } from '../../config/settings.js';
import type { Clock } from '../../support/clock.js';
import { type Log, oncePerMinute } from '../../support/log.js';
import type { Caller } from './caller.js';
import type { Callers } from './callers.js';
import { Origins } from './origins.js';

export interface Rejection {
  status: 401 | 403 | 426 | 429 | 503;
  message: string;
  retryAfterSeconds?: number;
}

export function rateLimitRejection(retryAfterSeconds: number, { name }: Caller): Rejection {
  return {
    status: 429,
    message: `rate limit reached; retry in ${retryAfterSeconds} s (RATE_LIMIT_PER_SECOND, or the rateLimitPerSecond of ${name})`,
    retryAfterSeconds,
  };
}

const NO_KEY: Rejection = {
  status: 401,
  message: 'a valid API key is needed: as ?api-key=, in the path, or as a bearer token (API_KEYS)',
};

/** Decides who gets in, for HTTP requests and WebSocket handshakes alike. */
export class Gate {
  readonly origins: Origins;
  readonly #warn: ReturnType<typeof oncePerMinute>;

  constructor(
    readonly callers: Callers,
    settings: Settings,
    clock: Clock,
    log: Log,
  ) {
    this.#warn = oncePerMinute({ clock, log });
    this.origins = new Origins(settings, callers);
  }

  get isOpenToAll(): boolean {
    return this.callers.keys.length === 0 && !this.callers.anyone.limiter;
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

  /** Gives the caller, after charging it for one call. `needs` is what its allowMethods must name, if it has any. */
  admit(request: IncomingMessage, needs?: string): Caller | Rejection {
    const caller = this.callers.identify(request);
    if (!caller) return this.logged(NO_KEY);
    if (needs && !caller.allows(needs))
      return this.logged({ status: 403, message: `this route needs ${needs} in the key's allowMethods` });
    const waitSeconds = Math.ceil((caller.limiter?.spend() ?? 0) / 1000);
    return waitSeconds > 0 ? this.logged(rateLimitRejection(waitSeconds, caller)) : caller;
  }
}
