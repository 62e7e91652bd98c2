// Which web pages may use the server. A browser sends a simple POST or opens a socket without asking first,
// so CORS headers are not enough.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import type { Settings } from '../../config/settings.js';
import type { Callers } from './callers.js';

/** A browser lets a page add a header for another origin only after a preflight, which we refuse. */
const OWN_PAGE_HEADER = 'x-feegauge-page';
/** Names that cannot be registered: one without dots, such as a container's, or one in a reserved zone. */
const PRIVATE_NAME = /^[\w-]+$|\.(localhost|internal|home\.arpa|cluster\.local)$/;
const LONGEST_ORIGIN_SHOWN = 300;

export class Origins {
  readonly #ownSecret = randomBytes(32);

  constructor(
    private readonly settings: Pick<Settings, 'corsOrigins' | 'host'>,
    private readonly callers: Callers,
  ) {}

  /** A WebSocket cannot carry our header, so the dashboard trades the header for this. */
  passFor(origin: string): string {
    // Replicas that share their keys honour each other's passes.
    const secret = this.callers.keys.toSorted().join(' ') || this.#ownSecret;
    return createHmac('sha256', secret).update(origin).digest('hex');
  }

  /** Why the request's page may not call, and what to change. Undefined if it may. */
  refusalOf(request: IncomingMessage, origin: string): string | undefined {
    const { corsOrigins } = this.settings;
    if (corsOrigins.includes(origin) || corsOrigins.includes('*')) return undefined;
    const url = URL.canParse(origin) ? new URL(origin) : undefined;
    if (!url?.host) return 'this origin is not listed in CORS_ORIGINS; only * allows one that has no host';
    const { host, 'x-forwarded-host': forwardedHosts = '' } = request.headers;
    const isProvenOurs = OWN_PAGE_HEADER in request.headers || this.#hasPass(request, origin);
    const isSameOrigin =
      isProvenOurs || url.host === host || url.host === String(forwardedHosts).split(',')[0]!.trim();
    // Anyone can point a name of their own at this address, but has neither a key nor our certificate for it.
    const isNameSafe =
      this.callers.keys.length > 0 ||
      this.#isOutOfReach(url.hostname) ||
      (isProvenOurs && url.protocol === 'https:');
    if (isSameOrigin && isNameSafe) return undefined;
    const shown = `${url.protocol}//${url.host}`.slice(0, LONGEST_ORIGIN_SHOWN);
    const advice = isSameOrigin
      ? 'if that name is yours, add it there or set API_KEYS'
      : 'add it there if you trust it, or, if it is your proxy, have that pass on the Host header';
    return `the origin ${shown} is not listed in CORS_ORIGINS; ${advice}`;
  }

  /** Whether no stranger can make this name lead here. */
  #isOutOfReach(name: string): boolean {
    return PRIVATE_NAME.test(name) || isIP(name.replace(/[[\]]/g, '')) > 0 || name === this.settings.host;
  }

  #hasPass({ url = '' }: IncomingMessage, origin: string): boolean {
    const pass = /[?&]page-pass=([\da-f]{64})(&|$)/.exec(url)?.[1];
    return pass !== undefined && timingSafeEqual(Buffer.from(pass), Buffer.from(this.passFor(origin)));
  }
}
