// `feegauge demo`: the real server in front of a simulated cluster.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { keyOf } from '../config/api-keys.js';
import { readCommandLine } from '../config/command-line.js';
import { ConfigError } from '../config/config-error.js';
import { environmentLayer, flagLayer, type Layer } from '../config/layers.js';
import { layerOf, parseSettings } from '../config/load-settings.js';
import type { Settings } from '../config/settings.js';
import { sleep, systemClock as clock } from '../support/clock.js';
import { type Log, messageOf } from '../support/log.js';
import { openHttpPool } from '../upstream/http-post.js';
import { Upstream } from '../upstream/upstream.js';
import { startCluster } from './cluster.js';
import { sendSamples } from './sample-sender.js';
import { HOT_ACCOUNT } from './traffic.js';

interface Server {
  url: string;
  log: Log;
  readiness(): { status: string };
}

/** The rest of the environment, like `.env`, describes a real deployment, which simulated data must not reach. */
const VARIABLES_HONOURED = new Set(['host', 'port', 'logLevel', 'grpcClient']);
const SERVE_ONLY = ['rpcUrl', 'wsUrl', 'grpcUrl', 'earlyUrl', 'earlyKind', 'natsUrl', 'stateDir', 'config'];

const DEFAULTS = {
  watchAccounts: [HOT_ACCOUNT],
  alerts: [
    { name: 'Fee spike', metric: 'medium', window: '10s', above: 50_000, clearBelow: 20_000, for: '2s' },
    {
      name: 'Pool is full',
      metric: 'median_capacity_used_pct',
      account: HOT_ACCOUNT,
      above: 90,
      clearBelow: 60,
    },
  ],
};

function readArgs(
  args: string[],
  environment: NodeJS.ProcessEnv,
): { seed: string; withSends: boolean; given: Layer } {
  const { operands, own, rest } = readCommandLine(args, { seed: 'value', 'with-sends': 'switch' });
  if (operands.length > 0) throw new ConfigError('demo takes only flags; see feegauge demo --help');
  const inEnvironment = environmentLayer(environment);
  const variables = [...inEnvironment].filter(([name]) => VARIABLES_HONOURED.has(name));
  const flags = flagLayer(rest);
  if (inEnvironment.has('apiKeys') && !flags.has('apiKeys'))
    console.error(
      'feegauge: warning: the demo ignores API_KEYS, and is open to all; give --api-keys to try keys',
    );
  const refused = SERVE_ONLY.find((name) => flags.has(name));
  if (refused)
    throw new ConfigError(
      `${flags.get(refused)?.label} is for "feegauge serve"; the demo has its own cluster`,
    );
  return { seed: own.seed ?? '1', withSends: 'with-sends' in own, given: new Map([...variables, ...flags]) };
}

/** Idempotency keys need a STATE_DIR. The simulated chain ends with the process, so what is kept of it must too. */
function temporaryState(): { stateDir?: string } {
  try {
    const stateDir = mkdtempSync(join(tmpdir(), 'feegauge-demo-'));
    process.on('exit', () => rmSync(stateDir, { recursive: true, force: true, maxRetries: 3 }));
    // Closing the terminal would otherwise end the process with no exit event.
    process.on('SIGHUP', () => process.exit(129));
    return { stateDir };
  } catch (error) {
    console.error(`feegauge: warning: idempotency keys need a temporary folder: ${messageOf(error)}`);
    return {};
  }
}

function welcome(url: string, { rpcUrl, wsUrl, grpcUrl, apiKeys }: Settings): string {
  const params = [{ accountKeys: [HOT_ACCOUNT], options: { withinSlots: 10, confidencePercent: 90 } }];
  const request = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getPriorityFeeEstimate', params });
  const hasKeys = apiKeys.length > 0;
  return [
    '',
    'feegauge is serving SIMULATED data. Calm spells alternate with surges, chain-wide or on one account.',
    `Open the dashboard at ${url}/ or ask for a quote. Ctrl-C stops it.`,
    hasKeys ? 'Put your key in place of KEY.' : 'It needs no key, and reads neither .env nor a config file.',
    '',
    `  curl ${url}${hasKeys ? '/KEY' : ''} -d '${request}'`,
    '',
    'To try doctor, record or a second server on its cluster, set:',
    '',
    `  RPC_URL=${rpcUrl[0]} WS_URL=${wsUrl[0]} GRPC_URL=${grpcUrl[0]}`,
    '',
  ].join('\n');
}

/** It runs until the process ends. */
export async function runDemo(
  args: string[],
  environment: NodeJS.ProcessEnv,
  start: (settings: Settings) => Promise<Server>,
): Promise<void> {
  const { seed, withSends, given } = readArgs(args, environment);
  // No proxy can reach the cluster. Both gRPC and HTTP read this name.
  environment.no_proxy = `127.0.0.1,${environment.no_proxy ?? environment.NO_PROXY ?? ''}`;
  const { rpcUrl, wsUrl, grpcUrl } = await startCluster({ seed, clock, confirmAfterSlots: 2 });
  const own = layerOf({ rpcUrl, wsUrl, grpcUrl, earlyUrl: grpcUrl, ...temporaryState() });
  const settings = parseSettings(new Map([...layerOf(DEFAULTS), ...given, ...own]));
  const server = await start(settings);
  while (server.readiness().status !== 'ready') await sleep(clock, 50);
  // Nobody can connect to the address that means every interface.
  const url = server.url.replace('//0.0.0.0', '//127.0.0.1').replace('//[::]', '//[::1]');
  console.log(welcome(url, settings));
  if (!withSends) return;
  const urls = [`${url}/${encodeURIComponent(keyOf(settings.apiKeys[0] ?? ''))}`];
  void sendSamples(
    new Upstream({ urls, timeoutMs: 5_000, openHttp: openHttpPool, clock, log: server.log, redact: String }),
    clock,
  );
}
