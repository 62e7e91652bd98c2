// Compose, systemd and shells turn .env into variables by rules of their own, which can cut a secret short without a word.
import { ConfigError } from './config-error.js';
import type { Dotenv, DotenvEntry } from './dotenv-text.js';
import { Placeholders } from './placeholders.js';

/** `$$`, `$NAME`, `${NAME}`, a form such as `${NAME:-default}`, an escape, or any other character. */
const PIECE = /\$\$|\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)\}|\$\{.*?\}+|\\.|./gs;
const REFERENCE = /(?<!\$)\$\{?([A-Za-z_]\w*)/g;
/** Matching more than this many unknown parts could take long. */
const MOST_UNKNOWN_PARTS = 4;
/** An empty default is a way to leave a setting out, but not a part of a secret. */
const SECRET_NAME = /KEY|TOKEN|SECRET|HEADERS/;

const literally = (text: string): string => text.replace(/[^\w]/g, '\\$&');

/** Whether `loaded` lacks a part of the line's `text`. Undefined if no loader could have made it from that line. */
function lacksPart(
  name: string,
  text: string,
  loaded: string,
  given: NodeJS.ProcessEnv,
): boolean | undefined {
  let unknownCount = 0;
  const source = text.replace(PIECE, (piece, bare?: string, braced?: string) => {
    const used = bare ?? braced;
    const known = used && used !== name && Object.hasOwn(given, used) && given[used];
    if (known) return literally(known);
    if (piece === '$$') return '\\$';
    const mayBeEmpty = !used && (!SECRET_NAME.test(name) || piece === text);
    if (/^\$./.test(piece)) return ++unknownCount > MOST_UNKNOWN_PARTS ? '()' : mayBeEmpty ? '.*?' : '(.*?)';
    // A backslash before a letter escapes nothing, so it was meant.
    if (/^\\[a-z\d]/i.test(piece)) return `(\\\\?)${piece[1]}`;
    return (piece.length > 1 ? '\\\\?' : '') + literally(piece.at(-1)!);
  });
  return new RegExp(`^${source}$`, 's').exec(loaded)?.slice(1).includes('');
}

/**
 * Where a variable was made from its line in `.env`, decides which of the two counts. A variable that has every
 * part filled in does. One that has lost a part, or had none filled in, is dropped, so that the line is read as in a plain start.
 */
export function reconcile(
  given: NodeJS.ProcessEnv,
  lines: Dotenv,
  warn: (message: string) => void,
): { environment: NodeJS.ProcessEnv; dotenv: Dotenv } {
  const [environment, dotenv] = [{ ...given }, new Map<string, DotenvEntry>(lines)];
  const cutNames = new Set<string>();
  const filledIn = new Map<string, string[]>();
  for (const [name, { value, isLiteral, isContinued }] of lines) {
    if (typeof given[name] !== 'string') continue;
    const loaded = isContinued ? given[name].trim() : given[name];
    // A loader may stop at the backslash, as systemd does before a Windows line ending.
    if (isContinued && loaded !== value && value.startsWith(loaded.replace(/["']|\\$/g, ''))) {
      delete environment[name];
      continue;
    }
    // systemd fills in nothing, and keeps a comment at the end of the line.
    const keepsComment = loaded.startsWith(value) && /^\s*#/.test(loaded.slice(value.length));
    if (keepsComment || (loaded === value && !isLiteral && value.includes('${'))) delete environment[name];
    if (keepsComment || isLiteral || loaded === value || !/[$\\]/.test(value)) continue;
    const isCut = lacksPart(name, value, loaded, given);
    if (isCut) cutNames.add(name);
    if (isCut === false)
      filledIn.set(
        name,
        [...value.matchAll(REFERENCE)].map(([, used]) => used!),
      );
  }
  // A set visits what is added on the way, so this also finds whatever was built from those.
  for (const cutName of cutNames) {
    for (const [name, used] of filledIn) if (used.includes(cutName)) cutNames.add(name);
    if (given[cutName]) delete environment[cutName];
    warn(
      `the variable ${cutName} lacks a part of its line in .env, so the line is used; put a value with a dollar in single quotes`,
    );
  }
  for (const name of filledIn.keys())
    if (!cutNames.has(name)) dotenv.set(name, { value: given[name]!, isLiteral: true });
  return { environment, dotenv };
}

/** Leaves out each variable whose line in `.env` gives the same by itself. */
export function withoutCopies(given: NodeJS.ProcessEnv, lines: Dotenv): NodeJS.ProcessEnv {
  const { environment } = reconcile(given, lines, () => undefined);
  const isCopy = (name: string): boolean => {
    const line = lines.get(name);
    if (!line || line.isLiteral) return line !== undefined && line.value === environment[name];
    try {
      const placeholders = new Placeholders(environment, lines, () => undefined);
      return placeholders.expand(line.value, name) === environment[name];
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      return false;
    }
  };
  return Object.fromEntries(Object.entries(environment).filter(([name]) => !isCopy(name)));
}
