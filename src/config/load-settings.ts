import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { decodeText } from '../support/decode-text.js';
import { isRecord } from '../support/lenient-schema.js';
import { inQuotes } from '../support/in-quotes.js';
import { ConfigError } from './config-error.js';
import {
  checkDotenvNames,
  dotenvEntries,
  dotenvLayer,
  environmentLayer,
  flagLayer,
  type Layer,
  warnOfMisspeltVariables,
  yamlLayer,
} from './layers.js';
import { Placeholders } from './placeholders.js';
import { tipAccountsOf } from './relays.js';
import { checkRpcHeaders } from './rpc-headers.js';
import { SETTINGS, type Settings, settingsSchema, variableName } from './settings.js';
import { listFromText, unquote } from './value-schemas.js';
import { warnOfLegacyEncoding, warnOfUnsentUrlParts } from './warnings.js';

export interface SettingSources {
  args: readonly string[];
  environment: NodeJS.ProcessEnv;
  /** Where `.env` and relative paths are looked for. */
  folder: string;
  warn: (message: string) => void;
}

function readText({ folder, warn }: SettingSources, path: string, { optional = false } = {}): string {
  try {
    const text = decodeText(readFileSync(resolve(folder, path)));
    warnOfLegacyEncoding(text, path, warn);
    return text;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (optional && (code === 'ENOENT' || code === 'EISDIR')) return '';
    throw new ConfigError(`cannot read ${optional ? '' : 'the CONFIG file '}${path} (${code})`);
  }
}

/**
 * An empty variable otherwise means "not set", because Compose makes one of every blank line in `.env`.
 * A replica has its blocks from NATS, so there it can safely mean "none".
 */
function dropEmptiedStreams(merged: Layer, flags: Layer, { environment, warn }: SettingSources): void {
  if (SETTINGS.role.safeParse(merged.get('role')?.value).data !== 'serve') return;
  for (const name of ['grpcUrl', 'earlyUrl']) {
    const variable = environment[variableName(name)];
    const given = merged.get(name);
    if (!given || flags.has(name) || variable === undefined || unquote(variable) !== '') continue;
    merged.delete(name);
    warn(`${given.label} is not used, because ROLE is serve and the variable ${variableName(name)} is empty`);
  }
}

/** Flags win over the environment, then `.env`, then the YAML file. */
export function gatherSettings(sources: SettingSources): Layer {
  const { args, environment, warn } = sources;
  const dotenv = dotenvEntries(readText(sources, '.env', { optional: true }));
  const placeholders = new Placeholders(environment, dotenv, warn);
  const flags = flagLayer(args);
  const given: Layer = new Map([
    ...dotenvLayer(dotenv, placeholders),
    ...environmentLayer(environment),
    ...flags,
  ]);
  const yamlPath = given.get('config')?.value;
  const fromYaml =
    typeof yamlPath === 'string' ? yamlLayer(readText(sources, yamlPath), yamlPath, placeholders) : [];
  const merged: Layer = new Map([...fromYaml, ...given]);
  checkDotenvNames(dotenv, placeholders, warn);
  warnOfMisspeltVariables(environment, merged, placeholders, warn);
  dropEmptiedStreams(merged, flags, sources);
  warnOfUnsentUrlParts(merged, warn);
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
      throw new ConfigError(
        `alerts, ${inQuotes(rule.name)}, webhooks names "${unknown}", which is not defined`,
      );
    if (rule.relay && !Object.hasOwn(tipAccountsOf(relays), rule.relay)) {
      throw new ConfigError(
        `alerts, ${inQuotes(rule.name)}, relay names "${rule.relay}", which has no tip accounts`,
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
    if (isRecord(entry) && typeof entry.name === 'string') steps[0] = inQuotes(entry.name);
    const label = layer.get(String(name))?.label ?? variableName(String(name));
    throw new ConfigError(`${[label, ...steps].join(', ')} ${message}`);
  }
  checkNats(parsed.data);
  checkTogether(parsed.data);
  checkAlertTargets(parsed.data);
  checkRpcHeaders(parsed.data);
  return parsed.data;
}
