// Node's convention for proxies, which older releases of Node lack.
import { isIPv4, type Socket } from 'node:net';
import { buildConnector, Client } from 'undici';
import { ConfigError } from '../config/config-error.js';
import { basicCredentials } from '../support/urls.js';
import { USER_AGENT } from '../support/version.js';

export const CONNECT_TIMEOUT_MS = 5_000;

const variable = (environment: NodeJS.ProcessEnv, name: string): string =>
  (environment[name] || environment[name.toUpperCase()] || '').trim();

const isSwitchedOn = ({ NODE_USE_ENV_PROXY, NODE_OPTIONS = '' }: NodeJS.ProcessEnv): boolean =>
  NODE_USE_ENV_PROXY === '1' || [...NODE_OPTIONS.split(' '), ...process.execArgv].includes('--use-env-proxy');

const numberOf = (address: string): number =>
  address.split('.').reduce((all, part) => 256 * all + Number(part), 0);

/** An entry of `no_proxy` is `*`, a host, a domain or a range of IPv4 addresses, with a port or without. */
function exempts(entry: string, hostname: string, port: string): boolean {
  const [, host = '', entryPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [entry, entry];
  const range = host.split('-');
  if (entryPort !== port) return false;
  if (range.length === 2 && [hostname, ...range].every(isIPv4))
    return numberOf(hostname) >= numberOf(range[0]!) && numberOf(hostname) <= numberOf(range[1]!);
  const domain = host.replace(/^\*?\./, '');
  return host === '*' || [domain, `[${domain}]`].includes(hostname) || hostname.endsWith(`.${domain}`);
}

function proxyNamed(name: string, environment: NodeJS.ProcessEnv): URL | undefined {
  const text = variable(environment, name);
  const address = text.includes('://') ? text : `http://${text}`;
  if (!text) return undefined;
  if (/^https?:/.test(address) && URL.canParse(address)) return new URL(address);
  throw new ConfigError(`${name} must be a URL that starts with http:// or https://`);
}

/** For the log and `doctor`. Throws a `ConfigError` for a proxy that is to be used and cannot be. */
export function ignoredProxyProblem(environment: NodeJS.ProcessEnv): string | undefined {
  const names = ['https_proxy', 'http_proxy'].filter((name) => variable(environment, name));
  if (isSwitchedOn(environment)) return void names.forEach((name) => proxyNamed(name, environment));
  const spelt = names.map((name) => (environment[name] ? name : name.toUpperCase()));
  const subject = `${spelt.join(' and ')} ${spelt.length > 1 ? 'are' : 'is'}`;
  return (
    spelt[0] && `${subject} set, and ignored by RPC, PubSub, relays and webhooks without NODE_USE_ENV_PROXY=1`
  );
}

/** Opens connections to `url` through its proxy. Undefined if it has none. */
export function tunnelTo(url: URL, environment = process.env): (() => Promise<Socket>) | undefined {
  const isSecure = url.protocol === 'https:' || url.protocol === 'wss:';
  const { hostname } = url;
  const port = url.port || (isSecure ? '443' : '80');
  const proxy = isSwitchedOn(environment) && proxyNamed(isSecure ? 'https_proxy' : 'http_proxy', environment);
  const entries = variable(environment, 'no_proxy')
    .toLowerCase()
    .split(/[\s,]+/);
  if (!proxy || entries.some((entry) => entry && exempts(entry, hostname, port))) return undefined;
  const [path, credentials] = [`${hostname}:${port}`, basicCredentials(proxy)];
  const headers = {
    host: path,
    'user-agent': USER_AGENT,
    ...(credentials && { 'proxy-authorization': credentials }),
  };
  const secure = buildConnector({ timeout: CONNECT_TIMEOUT_MS });
  return async () => {
    const client = new Client(proxy.origin);
    const { socket, statusCode } = await client
      .connect({ path, headers, signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) })
      .catch(({ code }: NodeJS.ErrnoException) =>
        Promise.reject(proxyError(`failed: ${typeof code === 'string' ? code : 'no answer'}`)),
      )
      .finally(() => void client.destroy());
    if (statusCode !== 200) {
      socket.on('error', () => undefined).destroy();
      throw proxyError(`answered HTTP ${statusCode}`);
    }
    if (!isSecure) return socket as Socket;
    const target = { hostname: hostname.replace(/[[\]]/g, ''), host: path, port, protocol: 'https:' };
    return new Promise<Socket>((resolve, reject) =>
      secure({ ...target, httpSocket: socket as Socket }, (error, secured) =>
        error ? reject(error) : resolve(secured),
      ),
    );
  };
}

/** Callers show only an error's code, since its message may name a host. */
const proxyError = (what: string): Error => Object.assign(new Error(what), { code: `the proxy ${what}` });
