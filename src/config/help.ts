import { flagName, SETTING_NAMES, type SettingName, SETTINGS } from './settings.js';

const COMMON: SettingName[] = [
  'rpcUrl',
  'grpcUrl',
  'grpcXToken',
  'host',
  'port',
  'apiKeys',
  'stateDir',
  'defaultMaxLamports',
];
const SOURCES = COMMON.slice(0, 3);

interface Help {
  usage: string;
  purpose: string;
  flags?: Record<string, string>;
  settings: SettingName[];
}

export const COMMAND_HELP: Record<string, Help> = {
  serve: {
    usage: 'serve',
    purpose: 'Serve estimates from RPC_URL, GRPC_URL or both. This is the default.',
    settings: [...new Set([...COMMON, ...SETTING_NAMES])],
  },
  demo: {
    usage: 'demo',
    purpose: 'Serve estimates from a simulated cluster, with no account.',
    flags: {
      '--seed N': 'Which simulated market to run',
      '--with-sends': 'Also send sample transactions, to show landing rates',
    },
    settings: ['host', 'port'],
  },
  doctor: {
    usage: 'doctor',
    purpose: 'Try every source, and say what to change. It sends nothing.',
    flags: {
      '--against URL': "Also set our levels beside a provider's",
      '--json': 'Print the findings as JSON',
    },
    settings: SOURCES,
  },
  record: {
    usage: 'record FILE',
    purpose: 'Save blocks for a backtest, until Ctrl-C.',
    flags: { '--blocks N': 'Stop after N blocks', '--force': 'Overwrite FILE' },
    settings: SOURCES,
  },
  backtest: {
    usage: 'backtest FILE',
    purpose: 'Say which advice would have been cheapest on a recording.',
    flags: {
      '--payer ADDRESS': 'Also set what a wallet paid beside the quote; takes a comma list',
      '--html FILE': 'Also write a page with a chart',
      '--json': "Print getScoreboard's result instead",
    },
    settings: ['maxPrice', 'defaultMaxLamports', 'maxLookbackSlots'],
  },
};

const row = (name: string, text: string): string => `  ${name.padEnd(34)}${text}`;

function describe(name: SettingName): string {
  const fallback: unknown = SETTINGS[name].parse(undefined);
  const isShown = typeof fallback === 'string' || typeof fallback === 'number';
  return row(flagName(name), `${SETTINGS[name].description}${isShown ? ` (default ${fallback})` : ''}`);
}

/** Without a command, it lists them all, and the flags of the default one. */
export function helpText(command = ''): string {
  const own = Object.hasOwn(COMMAND_HELP, command) ? COMMAND_HELP[command] : undefined;
  const { flags = {}, settings } = own ?? COMMAND_HELP.serve!;
  const overview = [
    'feegauge: a self-hosted Solana priority-fee server',
    '',
    'Usage: feegauge COMMAND [flags]. Each command has its own --help, and --version gives the version.',
    ...Object.values(COMMAND_HELP).map(({ usage, purpose }) => `  ${usage.padEnd(16)}${purpose}`),
  ];
  return [
    ...(own ? [`Usage: feegauge ${own.usage} [flags]`, own.purpose] : overview),
    '',
    ...Object.entries(flags).map(([name, text]) => row(name, text)),
    ...settings.map(describe),
    ...(command === 'demo' ? [] : [row('--config', 'Path of a YAML file of settings')]),
    '',
    settings.length < SETTING_NAMES.length
      ? 'For the other settings, see feegauge serve --help.'
      : 'Each flag is also a variable (--rpc-url is RPC_URL) and a YAML key (rpcUrl).\nFlags win over the environment, then .env, then the YAML file.',
  ].join('\n');
}
