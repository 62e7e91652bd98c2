import { flagName, SETTING_NAMES, SETTINGS } from './settings.js';

function describe(name: (typeof SETTING_NAMES)[number]): string {
  const fallback: unknown = SETTINGS[name].parse(undefined);
  const isShown = typeof fallback === 'string' || typeof fallback === 'number';
  return `  ${flagName(name).padEnd(34)}${SETTINGS[name].description}${isShown ? ` (default ${fallback})` : ''}`;
}

export function helpText(): string {
  return [
    'feegauge: a self-hosted Solana priority-fee server',
    '',
    'Usage:',
    '  feegauge [serve] [flags]          Serve estimates from RPC_URL, GRPC_URL or both',
    '  feegauge demo [--seed N] [flags]  Serve estimates from a simulated cluster',
    '                [--with-sends]      ...and send sample transactions, to show landing rates',
    '  feegauge doctor [--json] [flags]  Try every source, and say what to change',
    "                [--against URL]     ...and set our levels beside a provider's",
    '  feegauge record FILE [flags]      Save blocks until Ctrl-C',
    '                [--blocks N]        ...or until there are N',
    '                [--force]           ...overwriting FILE',
    '  feegauge backtest FILE [--json]   Score each kind of advice on a recording',
    '                [--html FILE]       ...and chart it against the clearing price',
    '  feegauge --help | --version',
    '',
    'Every flag is also a variable (--rpc-url is RPC_URL) and a YAML key (rpcUrl).',
    'Flags win over the environment, then .env, then the YAML file.',
    '',
    `  ${'--config'.padEnd(34)}Path of the YAML file`,
    ...SETTING_NAMES.map(describe),
  ].join('\n');
}
