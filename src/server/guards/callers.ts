import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { type ApiKey, DEFAULT_CALLER, limitsOfCaller, withName } from '../../config/api-keys.js';
import { ConfigError } from '../../config/config-error.js';
import type { Settings } from '../../config/settings.js';
import type { Clock } from '../../support/clock.js';
import { Caller } from './caller.js';
import { RateLimiter } from './rate-limiter.js';

/** The caller's name, for each key. */
export interface KeyChanges {
  added: string[];
  removed: string[];
}

const MOST_PATH_SEGMENTS = 6;
const MOST_WITHDRAWN = 100;

/** Digests all have one length, so comparing them shows nothing about a key, not even its length. */
const digestOf = (key: string): Buffer => hash('sha256', key, 'buffer');

function offeredKeys({ url = '', headers }: IncomingMessage): string[] {
  const [path = '', query = ''] = url.split('?', 2);
  const inUrl = [/(?:^|&)api[-_]key=([^&]*)/.exec(query)?.[1], ...path.split('/', MOST_PATH_SEGMENTS)];
  const bearer = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  return [bearer, ...inUrl.map((part) => part && unescape(part))].filter((key): key is string => !!key);
}

/** Knows each key's caller. */
export class Callers {
  /** The keys in force. */
  keys: readonly string[] = [];
  /** With those that were withdrawn, which are still nobody else's to see. */
  secrets: readonly string[] = [];
  /** Everyone, while there are no keys. */
  readonly anyone = new Caller(DEFAULT_CALLER);
  #byKey = new Map<string, Caller>();
  #digests: { digest: Buffer; caller: Caller }[] = [];
  #limiters = new Map<string, RateLimiter>();

  constructor(
    private readonly settings: Pick<Settings, 'apiKeys' | 'rateLimitPerSecond'>,
    private readonly clock: Clock,
  ) {
    const { apiKeys, rateLimitPerSecond } = settings;
    if (rateLimitPerSecond) this.anyone.limiter = new RateLimiter(rateLimitPerSecond, clock);
    this.replace(apiKeys);
  }

  identify(request: IncomingMessage): Caller | undefined {
    if (this.keys.length === 0) return this.anyone;
    let found: Caller | undefined;
    for (const offered of offeredKeys(request).map(digestOf))
      for (const { digest, caller } of this.#digests) if (timingSafeEqual(digest, offered)) found = caller;
    return found;
  }

  isKey(text: string): boolean {
    return this.#digests.some(({ digest }) => timingSafeEqual(digest, digestOf(text)));
  }

  /** Puts these keys in force. One that stays with its caller keeps its sockets, and what it has spent of its rate. */
  replace(apiKeys: readonly ApiKey[]): KeyChanges {
    if (apiKeys.length === 0 && this.keys.length > 0)
      throw new ConfigError('no key is left, which would let everyone in');
    const entries = apiKeys.map(withName);
    const [before, limitersBefore] = [this.#byKey, this.#limiters];
    this.#byKey = new Map();
    this.#limiters = new Map();
    for (const { name, key } of entries) {
      if (this.#byKey.has(key)) continue;
      const { rateLimitPerSecond: ownRate, allowMethods } = limitsOfCaller(entries, name);
      // RATE_LIMIT_PER_SECOND has always been for each unnamed key.
      const limiterId = name === DEFAULT_CALLER && !ownRate ? `${name}/${key}` : name;
      const caller = before.get(key)?.name === name ? before.get(key)! : new Caller(name);
      caller.limiter = this.#limiterFor(limiterId, ownRate, limitersBefore.get(limiterId));
      caller.allowOnly(allowMethods);
      this.#byKey.set(key, caller);
    }
    this.keys = [...this.#byKey.keys()];
    this.secrets = [...new Set([...this.keys, ...this.secrets])].slice(0, this.keys.length + MOST_WITHDRAWN);
    this.#digests = [...this.#byKey].map(([key, caller]) => ({ digest: digestOf(key), caller }));
    const [added, removed] = [missingFrom(before, this.#byKey), missingFrom(this.#byKey, before)];
    for (const caller of removed) caller.allowOnly([]);
    if (this.keys.length > 0) this.anyone.allowOnly([]);
    return { added: added.map(({ name }) => name), removed: removed.map(({ name }) => name) };
  }

  #limiterFor(id: string, ownRate: number | undefined, before?: RateLimiter): RateLimiter | undefined {
    const rate = ownRate ?? this.settings.rateLimitPerSecond;
    if (rate && !this.#limiters.has(id))
      this.#limiters.set(id, before?.callsPerSecond === rate ? before : new RateLimiter(rate, this.clock));
    return this.#limiters.get(id);
  }
}

function missingFrom(these: Map<string, Caller>, those: Map<string, Caller>): Caller[] {
  return [...those].flatMap(([key, caller]) => (these.get(key) === caller ? [] : caller));
}
