import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { decodeText } from '../support/decode-text.js';
import { isRecord } from '../support/lenient-schema.js';
import { quote } from '../support/quote.js';
import { ConfigError } from './config-error.js';
import {
  dotenvLayer,
  environmentLayer,
  flagLayer,
  type Layer,
  refuseMisspeltVariables,
  yamlLayer,
} from './layers.js';
import { tipAccountsOf } from './relays.js';
import { type Settings, settingsSchema, variableName } from './settings.js';
import { listFromText } from './value-schemas.js';

export interface SettingSources {
  args: readonly string[];
  environment: NodeJS.ProcessEnv;
  /** Where `.env` and relative paths are looked for. */
  folder: string;
  warn: (message: string) => void;
}

function readText(folder: string, path: string, { optional = false } = {}): string {
  try {
    return decodeText(readFileSync(resolve(folder, path)));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (optional && (code === 'ENOENT' || code === 'EISDIR')) return '';
    throw new ConfigError(`cannot read ${optional ? '' : 'the CONFIG file '}${path} (${code})`);
  }
}

/** Flags win over the environment, then `.env`, then the YAML file. */
export function gatherSettings({ args, environment, folder, warn }: SettingSources): Layer {
  const given: Layer = new Map([
    ...dotenvLayer(readText(folder, '.env', { optional: true }), warn),
    ...environmentLayer(environment),
    ...flagLayer(args),
  ]);
  const yamlPath = given.get('config')?.value;
  const fromYaml: Layer =
    typeof yamlPath === 'string' ? yamlLayer(readText(folder, yamlPath), yamlPath) : (new Map() as Layer);
  const merged: Layer = new Map([...fromYaml, ...given]);
  refuseMisspeltVariables(environment, (name) => merged.has(name));
  return merged;
}

/** Plain values, for settings that the program itself supplies. */
export function layerOf(values: Record<string, unknown>): Layer {
  return new Map(Object.entries(values).map(([name, value]) => [name, { value, label: variableName(name) }]));
}

function checkAlertTargets({ alerts, webhooks, relays }: Settings): void {
  for (const rule of alerts) {
    const unknown = rule.webhooks?.find((wanted) => !webhooks.some(({ name }) => name === wanted));
    if (unknown)
      throw new ConfigError(`alerts, ${quote(rule.name)}, webhooks names "${unknown}", which is not defined`);
    if (rule.relay && !Object.hasOwn(tipAccountsOf(relays), rule.relay)) {
      throw new ConfigError(
        `alerts, ${quote(rule.name)}, relay names "${rule.relay}", which has no tip accounts`,
      );
    }
  }
}

function checkNats({ natsUrl, role, rpcUrl, natsCertFile, natsKeyFile }: Settings): void {
  if (role !== 'all' && natsUrl.length === 0) throw new ConfigError(`ROLE=${role} needs NATS_URL`);
  if (role !== 'serve' && natsUrl.length > 0 && rpcUrl.length === 0) {
    throw new ConfigError(
      'publishing to NATS_URL needs RPC_URL, which says what cluster this is; to only read, set ROLE=serve',
    );
  }
  if (!natsCertFile !== !natsKeyFile) throw new ConfigError('NATS_CERT_FILE and NATS_KEY_FILE go together');
}

function checkTogether(settings: Settings): void {
  const { rpcUrl, grpcUrl, grpcXToken, role } = settings;
  if (rpcUrl.length + grpcUrl.length === 0 && role !== 'serve') {
    throw new ConfigError('no block source: set RPC_URL, GRPC_URL or both, or try "feegauge demo"');
  }
  if ((settings.adaptiveFloor ?? 0) > (settings.adaptiveCeiling ?? 100))
    throw new ConfigError('ADAPTIVE_FLOOR must not be above ADAPTIVE_CEILING');
  if (grpcUrl.length > 0 && grpcXToken.length > 1 && grpcXToken.length !== grpcUrl.length) {
    throw new ConfigError(`GRPC_X_TOKEN must hold one token or ${grpcUrl.length}, got ${grpcXToken.length}`);
  }
}

export function parseSettings(layer: Layer): Settings {
  const values = Object.fromEntries([...layer].map(([name, { value }]) => [name, value]));
  const parsed = settingsSchema.safeParse(values);
  if (!parsed.success) {
    const { path, message } = parsed.error.issues[0]!;
    const [name, ...inner] = path;
    const steps = inner.map((step) => (typeof step === 'number' ? `entry ${step + 1}` : String(step)));
    const entry = listFromText(values[String(name)])?.[Number(inner[0])];
    if (isRecord(entry) && typeof entry.name === 'string') steps[0] = quote(entry.name);
    const label = layer.get(String(name))?.label ?? variableName(String(name));
    throw new ConfigError(`${[label, ...steps].join(', ')} ${message}`);
  }
  checkNats(parsed.data);
  checkTogether(parsed.data);
  checkAlertTargets(parsed.data);
  return parsed.data;
}
