import { ConfigError } from '../config/config-error.js';
import { environmentLayer, flagLayer, type Layer } from '../config/layers.js';
import { layerOf, parseSettings } from '../config/load-settings.js';
import type { Settings } from '../config/settings.js';
import type { Cluster } from './cluster.js';
import { HOT_ACCOUNT } from './traffic.js';

/** The rest of the environment, like `.env`, describes a real deployment, which simulated data must not reach. */
const VARIABLES_HONOURED = new Set(['host', 'port', 'logLevel', 'grpcClient']);

export function readDemoArgs(args: string[], environment: NodeJS.ProcessEnv): { seed: string; given: Layer } {
  const words = args.flatMap((arg) =>
    arg.startsWith('--seed=') ? ['--seed', arg.slice('--seed='.length)] : arg,
  );
  const seedAt = words.indexOf('--seed');
  const seed = seedAt < 0 ? '1' : words.splice(seedAt, 2)[1];
  if (!seed) throw new ConfigError('--seed needs a value');
  const variables = [...environmentLayer(environment)].filter(([name]) => VARIABLES_HONOURED.has(name));
  const flags = flagLayer(words);
  const refused = ['rpcUrl', 'wsUrl', 'grpcUrl', 'config'].find((name) => flags.has(name));
  if (refused)
    throw new ConfigError(
      `${flags.get(refused)?.label} is for "feegauge serve"; the demo has its own cluster`,
    );
  return { seed, given: new Map([...variables, ...flags]) };
}

export function demoSettings(given: Layer, { rpcUrl, wsUrl, grpcUrl }: Cluster): Settings {
  return parseSettings(new Map([...given, ...layerOf({ rpcUrl, wsUrl, grpcUrl })]));
}

export function demoWelcome(url: string): string {
  const params = [{ accountKeys: [HOT_ACCOUNT], options: { includeAllPriorityFeeLevels: true } }];
  const request = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getPriorityFeeEstimate', params });
  return [
    '',
    'feegauge is serving SIMULATED data. Calm spells alternate with a chain-wide spike and a hot account.',
    'Try this, and press Ctrl-C to stop:',
    '',
    `  curl ${url} -d '${request}'`,
    '',
  ].join('\n');
}
