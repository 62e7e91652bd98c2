import { unescape } from 'node:querystring';
import { parameterName } from '../upstream/query.js';

const CREDENTIAL = /^x?(api|access|auth)?(key|token)$/;

/** The parameters of a client's URL that may go upstream, as written: all but credentials, ours or its own. */
export function clientQueryOf(url: string, apiKeys: readonly string[]): string[] {
  const start = url.indexOf('?');
  if (start < 0) return [];
  const mayPass = (pair: string): boolean =>
    pair !== '' &&
    !CREDENTIAL.test(parameterName(pair)) &&
    !apiKeys.some((key) => pair.includes(key) || unescape(pair).includes(key));
  // Left as they are, these could end a parameter at the upstream where it did not end here.
  const escape = (pair: string): string => pair.replace(/[;#?]/g, encodeURIComponent);
  return url
    .slice(start + 1)
    .split('&')
    .filter(mayPass)
    .map(escape);
}
