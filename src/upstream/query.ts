import { unescape } from 'node:querystring';
import type { Log } from '../support/log.js';

/** The name in `name=value`, in a form that is the same for all spellings that a server might take as one. */
export function parameterName(pair: string): string {
  return unescape(pair.split('=', 1)[0]!)
    .toLowerCase()
    .replace(/\[.*|[\s+._-]/gs, '');
}

/** Adds `name=value` pairs to a URL or path, except those whose name it already has. */
export function withQuery(url: string, pairs: readonly string[] = []): string {
  if (pairs.length === 0) return url;
  const start = url.indexOf('?');
  const taken =
    start < 0
      ? []
      : url
          .slice(start + 1)
          .split('&')
          .map(parameterName);
  const added = pairs.filter((pair) => !taken.includes(parameterName(pair)));
  return added.length === 0 ? url : `${url}${start < 0 ? '?' : '&'}${added.join('&')}`;
}

/** Of names without their dashes and capitals. An `authority` or a `pubkey` is an address. */
const CREDENTIAL =
  /auth(?!orit)|secret|jwt|credential|bearer|passw|passphrase|session|cookie|((?<!pub|public)key|token)(s|id)?$|(pwd|signature)$|^x?(pass|sig|uuid)$/;
const MOST_NAMES_LOGGED = 100;

/** Gives the parameters of a client's URL that may go upstream, as written. */
export type QueryFilter = (url: string) => string[];

/** The upstream may be another company's, so it gets no credential: neither one of `apiKeys`, nor the client's own. */
export function createQueryFilter(apiKeys: () => readonly string[], log: Log): QueryFilter {
  const logged = new Set<string>();
  function mayPass(pair: string): boolean {
    if (pair === '' || apiKeys().some((key) => pair.includes(key) || unescape(pair).includes(key)))
      return false;
    if (!CREDENTIAL.test(parameterName(pair))) return true;
    // Without a value, the name may itself be the secret.
    const name = /^([\w.-]{1,40})=/.exec(pair)?.[1];
    if (name && !logged.has(name) && logged.size < MOST_NAMES_LOGGED && logged.add(name))
      log.warn(`a client's parameter ${name} is named like a credential, so it is not passed upstream`);
    return false;
  }
  // Left as they are, these could end a parameter at the upstream where it did not end here.
  const escape = (pair: string): string => pair.replace(/[;#?]/g, encodeURIComponent);
  return (url) => {
    const start = url.indexOf('?');
    return start < 0
      ? []
      : url
          .slice(start + 1)
          .split('&')
          .filter(mayPass)
          .map(escape);
  };
}
