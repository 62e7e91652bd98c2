import { isIP } from 'node:net';

export type Redact = (text: string) => string;

/** Shorter parts of a URL are words such as "v2" or "solana", and hiding them would garble messages. */
const SHORTEST_URL_SECRET = 8;
const SHORTEST_TOKEN = 4;

function secretsIn(address: string): string[] {
  const url = new URL(address);
  const isNamedHost = url.hostname.includes('.') && !isIP(url.hostname);
  const parts = [url.username, ...url.pathname.split('/'), ...url.searchParams.values()];
  return [
    address,
    url.port ? url.host : '',
    isNamedHost ? url.hostname : '',
    url.password,
    ...parts.filter((part) => part.length >= SHORTEST_URL_SECRET),
  ];
}

/** Hides configured URLs and tokens in text that others wrote, such as a provider's error message. */
export function createRedactor(urls: readonly string[], tokens: readonly string[]): Redact {
  const secrets = [...urls.flatMap(secretsIn), ...tokens]
    .flatMap((secret) => [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)])
    .filter((secret) => secret.length >= SHORTEST_TOKEN);
  const longestFirst = [...new Set(secrets)].sort((a, b) => b.length - a.length);
  return (text) => longestFirst.reduce((clean, secret) => clean.replaceAll(secret, '[hidden]'), text);
}
