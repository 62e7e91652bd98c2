// Each place that settings come from, read into the same shape.
import { foldName, isRecord, likelyMeant } from '../support/lenient-schema.js';
import { inQuotes } from '../support/in-quotes.js';
import { ConfigError } from './config-error.js';
import type { Dotenv } from './dotenv-text.js';
import type { Placeholders } from './placeholders.js';
import { flagName, SETTING_NAMES, variableName } from './settings.js';
import { unquote } from './value-schemas.js';
import { parseYaml, recordsIn, tidyText } from './yaml-text.js';

/** Values by setting name, each with the name as the operator wrote it, for error messages. */
export type Layer = Map<string, { value: unknown; label: string }>;

const NAMES = [...SETTING_NAMES, 'config'];
const BY_FOLDED_NAME = new Map(NAMES.map((name) => [foldName(name), name]));
/** Shorter names are one slip away from too many unrelated variables. */
const SHORTEST_GUESSED_VARIABLE = 6;

function put(layer: Layer, name: string, raw: unknown, label: string): void {
  const value = typeof raw === 'string' ? unquote(raw) : raw;
  if (value !== '' && value !== null && value !== undefined) layer.set(name, { value, label });
}

function putExpanded(
  layer: Layer,
  name: string,
  raw: unknown,
  label: string,
  placeholders: Placeholders,
): void {
  const expanded = new Map<unknown, unknown>();
  const expand = (value: unknown): unknown => {
    if (typeof value === 'string') return placeholders.expand(value, label);
    if (typeof value !== 'object' || value === null) return value;
    // Aliases share a part, or make it hold itself.
    if (expanded.has(value)) return expanded.get(value);
    expanded.set(value, value);
    const copy = Array.isArray(value)
      ? value.map(expand)
      : Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, expand(inner)]));
    expanded.set(value, copy);
    return copy;
  };
  // JSON in a line of text is parsed first, so that a quote in a secret cannot end its string.
  const records = typeof raw === 'string' && raw.includes('${') ? recordsIn(raw) : undefined;
  put(layer, name, expand(records ?? raw), label);
}

function unknownSetting(label: string, meant: string | undefined): ConfigError {
  return new ConfigError(
    `${label} is not a setting; ${meant ? `did you mean ${meant}?` : 'see feegauge --help'}`,
  );
}

export function flagLayer(args: readonly string[]): Layer {
  const layer: Layer = new Map();
  for (let at = 0; at < args.length; at++) {
    const [, spelling, inline] = /^--([\w-]+)(?:=(.*))?$/s.exec(args[at]!) ?? [];
    if (!spelling)
      throw new ConfigError(`argument ${at + 1} is not a flag such as --port; see feegauge --help`);
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    if (!name) {
      const meant = likelyMeant(spelling, NAMES);
      throw unknownSetting(`--${spelling}`, meant && flagName(meant));
    }
    const value = inline ?? args[++at];
    if (value === undefined || (!inline && value.startsWith('--'))) {
      throw new ConfigError(`${flagName(name)} needs a value`);
    }
    put(layer, name, value, flagName(name));
  }
  return layer;
}

export function environmentLayer(environment: NodeJS.ProcessEnv): Layer {
  const layer: Layer = new Map();
  for (const name of NAMES) put(layer, name, environment[variableName(name)], variableName(name));
  return layer;
}

export function dotenvLayer(entries: Dotenv, placeholders: Placeholders): Layer {
  const layer: Layer = new Map();
  for (const [spelling, { value, isLiteral }] of entries) {
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    if (!name) continue;
    const label = `${variableName(name)} in .env`;
    if (isLiteral) put(layer, name, placeholders.leave(value, label), label);
    else putExpanded(layer, name, value, label, placeholders);
  }
  return layer;
}

/** Other programs share `.env` and the environment, so no name there stops start-up. */
export function warnOfUnknownNames(
  { environment, dotenv }: { environment: NodeJS.ProcessEnv; dotenv: Dotenv },
  settings: Layer,
  placeholders: Placeholders,
  warn: (message: string) => void,
): void {
  const warnOf = (label: string, meant: string | undefined): void => {
    const leavesOpen = meant === 'apiKeys' && !settings.has(meant);
    const effect = leavesOpen ? 'so the server has no keys, and lets everyone in' : 'and is ignored';
    warn(`${label} is not a setting, ${effect}${meant ? `; did you mean ${variableName(meant)}?` : ''}`);
  };
  for (const spelling of dotenv.keys())
    if (!BY_FOLDED_NAME.has(foldName(spelling)) && !placeholders.used.has(spelling))
      warnOf(`${spelling} in .env`, likelyMeant(spelling, NAMES));
  const known = new Set([...NAMES.map(variableName), ...placeholders.used, ...dotenv.keys()]);
  for (const [variable, value] of Object.entries(environment)) {
    if (!value || known.has(variable) || foldName(variable).length < SHORTEST_GUESSED_VARIABLE) continue;
    // The environment is full of names, so only a near miss of an unset setting is mentioned.
    const meant = likelyMeant(variable, NAMES, 1);
    if (meant && !settings.has(meant)) warnOf(`the variable ${variable}`, meant);
  }
}

export function yamlLayer(text: string, path: string, placeholders: Placeholders): Layer {
  const entries = parseYaml(tidyText(text), path) ?? {};
  if (!isRecord(entries)) throw new ConfigError(`${path} must hold "name: value" lines`);
  const layer: Layer = new Map();
  for (const [spelling, value] of Object.entries(entries)) {
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    if (!name || name === 'config') {
      const shown = /^[\w-]*/.exec(spelling)?.[0];
      throw unknownSetting(`${inQuotes(shown)} in ${path}`, likelyMeant(spelling, SETTING_NAMES));
    }
    if (layer.has(name)) throw new ConfigError(`${name} is given twice in ${path}`);
    putExpanded(layer, name, value, `${name} in ${path}`, placeholders);
  }
  return layer;
}
