// Each place that settings come from, read into the same shape.
import { parse as parseDotenv } from 'dotenv';
import { foldName, isRecord, likelyMeant } from '../support/lenient-schema.js';
import { inQuotes } from '../support/in-quotes.js';
import { ConfigError } from './config-error.js';
import type { Placeholders } from './placeholders.js';
import { flagName, SETTING_NAMES, variableName } from './settings.js';
import { unquote } from './value-schemas.js';
import { parseYaml, recordsIn } from './yaml-text.js';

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

function tidyText(text: string): string {
  return text.replace(/\r\n?/g, '\n').replace(/[\u00a0\ufeff]/g, ' ');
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

/** The environment is full of other programs' variables, so only a near miss of an unset name is mentioned. */
export function warnOfMisspeltVariables(
  environment: NodeJS.ProcessEnv,
  settings: Layer,
  placeholders: Placeholders,
  warn: (message: string) => void,
): void {
  const known = new Set([...NAMES.map(variableName), ...placeholders.used]);
  for (const [variable, value] of Object.entries(environment)) {
    if (!value || known.has(variable) || foldName(variable).length < SHORTEST_GUESSED_VARIABLE) continue;
    const meant = likelyMeant(variable, NAMES, 1);
    if (meant && !settings.has(meant))
      warn(`the variable ${variable} is not a setting, and is ignored; did you mean ${variableName(meant)}?`);
  }
}

export function dotenvEntries(text: string): Map<string, string> {
  const tidy = tidyText(text);
  // As in a shell, # starts a comment only after a space. The parser would cut a key short at it.
  const entries = parseDotenv(tidy.replace(/(?<=^[^#\n]*=[^\s"']*)#/gm, '\0'));
  const multiLineValues = Object.values(entries).filter((value) => value.includes('\n'));
  tidy.split('\n').forEach((line, index) => {
    const isUnderstood = /^\s*(#|$|(export\s+)?[\w.-]+(\s*=|:\s))/.test(line);
    if (isUnderstood || multiLineValues.some((value) => value.includes(line.replace(/["'`]\s*$/, ''))))
      return;
    throw new ConfigError(`line ${index + 1} of .env is not NAME=value`);
  });
  return new Map(Object.entries(entries).map(([name, value]) => [name, value.replaceAll('\0', '#')]));
}

export function dotenvLayer(entries: ReadonlyMap<string, string>, placeholders: Placeholders): Layer {
  const layer: Layer = new Map();
  for (const [spelling, value] of entries) {
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    if (name) putExpanded(layer, name, value, `${variableName(name)} in .env`, placeholders);
  }
  return layer;
}

/** Other programs may share the file, so a name that resembles no setting is only warned about. */
export function checkDotenvNames(
  entries: ReadonlyMap<string, string>,
  placeholders: Placeholders,
  warn: (message: string) => void,
): void {
  for (const spelling of entries.keys()) {
    if (BY_FOLDED_NAME.has(foldName(spelling)) || placeholders.used.has(spelling)) continue;
    const meant = likelyMeant(spelling, NAMES);
    if (meant) throw unknownSetting(`${spelling} in .env`, variableName(meant));
    warn(`${spelling} in .env is not a setting, and is ignored`);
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
