// Each place that settings come from, read into the same shape.
import { parse as parseDotenv } from 'dotenv';
import { parseDocument } from 'yaml';
import { foldName, isRecord, likelyMeant } from '../support/lenient-schema.js';
import { quote } from '../support/quote.js';
import { ConfigError } from './config-error.js';
import { flagName, SETTING_NAMES, variableName } from './settings.js';
import { unquote } from './value-schemas.js';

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

/** The environment is full of other programs' variables, so only a near miss of an unset name is refused. */
export function refuseMisspeltVariables(
  environment: NodeJS.ProcessEnv,
  isSet: (name: string) => boolean,
): void {
  const variables = new Set(NAMES.map(variableName));
  for (const [variable, value] of Object.entries(environment)) {
    if (!value || variables.has(variable) || foldName(variable).length < SHORTEST_GUESSED_VARIABLE) continue;
    const meant = likelyMeant(variable, NAMES, 1);
    if (meant && !isSet(meant)) throw unknownSetting(`the variable ${variable}`, variableName(meant));
  }
}

/** Other programs may share the file, so a name that resembles no setting is only warned about. */
export function dotenvLayer(text: string, warn: (message: string) => void): Layer {
  const layer: Layer = new Map();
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
  for (const [spelling, value] of Object.entries(entries)) {
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    const meant = likelyMeant(spelling, NAMES);
    if (name) put(layer, name, value.replaceAll('\0', '#'), `${variableName(name)} in .env`);
    else if (meant) throw unknownSetting(`${spelling} in .env`, variableName(meant));
    else warn(`${spelling} in .env is not a setting, and is ignored`);
  }
  return layer;
}

function parseYaml(text: string, path: string): unknown {
  // Only null is given a type here: a token such as 0123 must stay the text it is.
  const document = parseDocument(tidyText(text), {
    schema: 'failsafe',
    customTags: ['null'],
  });
  const [problem] = document.errors;
  // The library's own message quotes the line, which may hold a secret.
  const cause = problem?.code.toLowerCase().replaceAll('_', ' ');
  if (problem)
    throw new ConfigError(`line ${problem.linePos?.[0].line} of ${path} is not valid YAML (${cause})`);
  try {
    return document.toJS();
  } catch {
    throw new ConfigError(`${path} has an alias that cannot be resolved; quote values that start with *`);
  }
}

export function yamlLayer(text: string, path: string): Layer {
  const entries = parseYaml(text, path) ?? {};
  if (!isRecord(entries)) throw new ConfigError(`${path} must hold "name: value" lines`);
  const layer: Layer = new Map();
  for (const [spelling, value] of Object.entries(entries)) {
    const name = BY_FOLDED_NAME.get(foldName(spelling));
    if (!name || name === 'config') {
      const shown = /^[\w-]*/.exec(spelling)?.[0];
      throw unknownSetting(`${quote(shown)} in ${path}`, likelyMeant(spelling, SETTING_NAMES));
    }
    if (layer.has(name)) throw new ConfigError(`${name} is given twice in ${path}`);
    put(layer, name, value, `${name} in ${path}`);
  }
  return layer;
}
