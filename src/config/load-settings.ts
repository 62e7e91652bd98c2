import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { decodeText } from '../support/decode-text.js';
import { isRecord } from '../support/lenient-schema.js';
import { inQuotes } from '../support/in-quotes.js';
import { ConfigError } from './config-error.js';
import { type Dotenv, readDotenv } from './dotenv-text.js';
import {
  dotenvLayer,
  environmentLayer,
  flagLayer,
  type Layer,
  warnOfUnknownNames,
  yamlLayer,
} from './layers.js';
import { reconcile, withoutCopies } from './loaded-variables.js';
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

const STREAMS = ['grpcUrl', 'earlyUrl'];

function readText({ folder, warn }: SettingSources, path: string, name: string): string {
  const text = decodeText(readFileSync(resolve(folder, path)));
  warnOfLegacyEncoding(text, name, warn);
  return text;
}

function readYaml(sources: SettingSources, path: string): string {
  try {
    return readText(sources, path, path);
  } catch (error) {
    throw new ConfigError(`cannot read the CONFIG file ${path} (${(error as NodeJS.ErrnoException).code})`);
  }
}

/** Our systemd unit gives its settings file as a credential. */
export function dotenvCredential({ CREDENTIALS_DIRECTORY: folder }: NodeJS.ProcessEnv): string | undefined {
  const path = folder && resolve(folder, 'feegauge.env');
  return path && existsSync(path) ? path : undefined;
}

/** Compose and systemd make variables of the file too, but we read it so that its own text is checked. */
function findDotenv(sources: SettingSources): Dotenv {
  const { STARTED_BY, API_KEYS } = sources.environment;
  const credential = dotenvCredential(sources.environment);
  const isCompose = STARTED_BY === 'compose';
  try {
    return readDotenv(
      readText(sources, credential ?? '.env', '.env'),
      (name) => isCompose && (name !== 'API_KEYS' || Boolean(API_KEYS)),
      credential !== undefined,
    );
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'EISDIR') return new Map();
    const problem = `cannot read .env (${code})`;
    if (!isCompose) throw new ConfigError(problem);
    const advice = `${problem}, to check that Compose has cut no secret short; run "chgrp 1000 .env && chmod g+r .env"`;
    if (API_KEYS === '') throw new ConfigError(`API_KEYS is empty, and feegauge ${advice}`);
    sources.warn(advice);
    return new Map();
  }
}

/**
 * An empty variable otherwise means "not set", because Compose makes one of every blank line in `.env`.
 * A replica has its blocks from NATS, so there it can safely mean "none".
 */
function dropEmptiedStreams(merged: Layer, flags: Layer, { environment, warn }: SettingSources): void {
  if (SETTINGS.role.safeParse(merged.get('role')?.value).data !== 'serve') return;
  for (const name of STREAMS) {
    const variable = environment[variableName(name)];
    const given = merged.get(name);
    if (!given || flags.has(name) || variable === undefined || unquote(variable) !== '') continue;
    merged.delete(name);
    warn(`${given.label} is not used, because ROLE is serve and the variable ${variableName(name)} is empty`);
  }
}

/** Flags win over the environment, then `.env`, then the YAML file. */
export function gatherSettings(sources: SettingSources): Layer {
  const { args, warn } = sources;
  const lines = new Map(findDotenv(sources));
  // A replica never uses these, so whatever they refer to need not be set.
  for (const variable of sources.environment.ROLE === 'serve' ? STREAMS.map(variableName) : [])
    if (sources.environment[variable] === '' && lines.get(variable)?.value.includes('$'))
      lines.delete(variable);
  const { environment, dotenv } = reconcile(sources.environment, lines, warn);
  const placeholders = new Placeholders(environment, dotenv, warn);
  for (const { value } of lines.values())
    for (const [, name] of value.matchAll(/\$\{?(\w+)/g)) placeholders.used.add(name!);
  const flags = flagLayer(args);
  const given: Layer = new Map([
    ...dotenvLayer(dotenv, placeholders),
    ...environmentLayer(environment),
    ...flags,
  ]);
  const { STARTED_BY, API_KEYS } = sources.environment;
  if (STARTED_BY === 'compose' && API_KEYS === '' && lines.get('API_KEYS')?.value)
    throw new ConfigError(
      'Compose made nothing of API_KEYS in .env; set what it refers to, or write $$ for a dollar',
    );
  const yamlPath = given.get('config')?.value;
  const fromYaml =
    typeof yamlPath === 'string' ? yamlLayer(readYaml(sources, yamlPath), yamlPath, placeholders) : [];
  const merged: Layer = new Map([...fromYaml, ...given]);
  warnOfUnknownNames({ environment, dotenv }, merged, placeholders, warn);
  dropEmptiedStreams(merged, flags, sources);
  warnOfUnsentUrlParts(merged, warn);
  return merged;
}

/** Without the variables that only repeat `.env`, since they would hide a later change to it. */
export function environmentBeyondDotenv(sources: SettingSources): NodeJS.ProcessEnv {
  return withoutCopies(sources.environment, findDotenv(sources));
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
    // In a faulty entry of apiKeys, the name may be the key.
    if (name !== 'apiKeys' && isRecord(entry) && typeof entry.name === 'string')
      steps[0] = inQuotes(entry.name);
    const label = layer.get(String(name))?.label ?? variableName(String(name));
    throw new ConfigError(`${[label, ...steps].join(', ')} ${message}`);
  }
  checkNats(parsed.data);
  checkTogether(parsed.data);
  checkAlertTargets(parsed.data);
  checkRpcHeaders(parsed.data);
  return parsed.data;
}
