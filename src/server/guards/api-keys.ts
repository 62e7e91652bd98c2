import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';

const MOST_PATH_SEGMENTS = 6;

/** Digests all have one length, so comparing them shows nothing about a key, not even its length. */
const digestOf = (key: string): Buffer => hash('sha256', key, 'buffer');

function offeredKeys({ url = '', headers }: IncomingMessage): string[] {
  const [path = '', query = ''] = url.split('?', 2);
  const inUrl = [/(?:^|&)api[-_]key=([^&]*)/.exec(query)?.[1], ...path.split('/', MOST_PATH_SEGMENTS)];
  const bearer = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  return [bearer, ...inUrl.map((part) => part && unescape(part))].filter((key): key is string => !!key);
}

export class ApiKeys {
  readonly #digests: Buffer[];

  constructor(keys: readonly string[]) {
    this.#digests = keys.map(digestOf);
  }

  /** The position of the caller's key, or -1. With no keys set, everyone is caller 0. */
  identify(request: IncomingMessage): number {
    if (this.#digests.length === 0) return 0;
    let caller = -1;
    for (const offered of offeredKeys(request).map(digestOf)) {
      this.#digests.forEach((digest, position) => {
        if (timingSafeEqual(digest, offered)) caller = position;
      });
    }
    return caller;
  }
}
