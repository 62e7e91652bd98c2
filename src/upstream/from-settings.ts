// The way to reach the operator's provider: its URLs, each with its own headers.
import { headersFor } from '../config/rpc-headers.js';
import { redactorFor } from '../config/secrets.js';
import type { Settings } from '../config/settings.js';
import { type OpenHttp, openHttpPool } from './http-post.js';
import { Meter } from './meter.js';
import { pubSubUrlOf } from './pubsub-url.js';
import { Upstream, type UpstreamOptions } from './upstream.js';

type Dependencies = Pick<UpstreamOptions, 'clock' | 'log'> &
  Partial<
    Pick<
      UpstreamOptions,
      'openHttp' | 'genesisHash' | 'timeoutMs' | 'budget' | 'meter' | 'requestsPerSecond' | 'staysWarm'
    >
  >;

export interface PubSubTarget {
  name: string;
  url: string;
  headers: Record<string, string>;
}

function optionsOf(settings: Settings, deps: Dependencies): Omit<UpstreamOptions, 'urls'> {
  const { openHttp = openHttpPool, timeoutMs = settings.upstreamTimeoutSeconds * 1000 } = deps;
  return { ...deps, openHttp, timeoutMs, redact: redactorFor(settings) };
}

/** What messages and labels call one URL of a setting's list. */
export const numbered = (setting: string, index: number, count: number): string =>
  count > 1 ? `${setting} ${index + 1}` : setting;

function sourceNamesOf({ rpcUrl, wsUrl, grpcUrl, earlyUrl, natsUrl, role }: Settings): string[] {
  const counts = {
    RPC_URL: rpcUrl.length,
    WS_URL: wsUrl.length || rpcUrl.length,
    GRPC_URL: grpcUrl.length,
    EARLY_URL: earlyUrl ? 1 : 0,
    NATS_URL: natsUrl.length > 0 && role !== 'ingest' ? 1 : 0,
  };
  return Object.entries(counts).flatMap(([setting, count]) =>
    Array.from({ length: count }, (_, index) => numbered(setting, index, count)),
  );
}

/** `RPC_URL`, with `RPC_HEADERS`. */
export function upstreamFor(settings: Settings, deps: Dependencies): Upstream {
  const options = optionsOf(settings, deps);
  return new Upstream({
    ...options,
    urls: settings.rpcUrl,
    meter: deps.meter ?? Meter.of(sourceNamesOf(settings)),
    openHttp: (url, pool) =>
      options.openHttp(url, { ...pool, headers: headersFor(settings.rpcHeaders, url) }),
  });
}

/** Someone else's JSON-RPC server, such as a relay. It gets its own headers, and none of `RPC_HEADERS`. */
export function thirdPartyAt(
  { url, headers }: { url: string; headers?: Record<string, string> },
  name: string,
  settings: Settings,
  deps: Dependencies,
): Upstream {
  const options = optionsOf(settings, deps);
  const openHttp: OpenHttp = (address, pool) => options.openHttp(address, { ...pool, headers });
  return new Upstream({ ...options, urls: [url], name, openHttp });
}

/** `WS_URL`, or else what web3.js would derive from each of `rpcUrls`. */
export function pubSubTargetsOf(settings: Settings, rpcUrls = settings.rpcUrl): PubSubTarget[] {
  const { wsUrl, rpcUrl, rpcHeaders } = settings;
  const isDerived = wsUrl.length === 0;
  const all = isDerived ? rpcUrl : wsUrl;
  return (isDerived ? rpcUrls : wsUrl).map((url) => ({
    name: numbered('WS_URL', all.indexOf(url), all.length),
    url: isDerived ? pubSubUrlOf(url) : url,
    headers: headersFor(rpcHeaders, url),
  }));
}
