// Compose, systemd and shells turn .env into variables by rules of their own, which can cut a secret short without a word.
import type { Dotenv, DotenvEntry } from './dotenv-text.js';

/** `$$`, `$NAME`, `${NAME}`, a form such as `${NAME:-default}`, an escape, or any other character. */
const PIECE = /\$\$|\$(?<bare>[A-Za-z_]\w*)|\$\{(?<braced>[A-Za-z_]\w*)\}|\$\{.*?\}+|\\.|./gs;
/** Matching more than this many unknown parts could take long. */
const MOST_UNKNOWN_PARTS = 4;

const literally = (text: string): string => text.replace(/[^\w]/g, '\\$&');

/** Matches whatever a loader can make of `text`. A group that matches nothing is a part that was lost. */
function readingsOf(text: string, valueOf: (name: string) => string | undefined): RegExp {
  let unknownCount = 0;
  const source = text.replace(PIECE, (piece, bare?: string, braced?: string) => {
    const name = bare ?? braced;
    const known = name && valueOf(name);
    if (known) return literally(known);
    if (piece === '$$') return '\\$';
    if (piece.startsWith('$') && piece.length > 1)
      return ++unknownCount > MOST_UNKNOWN_PARTS ? '()' : name ? '(.*?)' : '.*?';
    if (/^\\[a-z\d]/i.test(piece)) return `(\\\\?)${piece[1]}`;
    return piece.replace(
      /^(\\(?=.))?(.)/s,
      (_, escape, last: string) => (escape ? '\\\\?' : '') + literally(last),
    );
  });
  return new RegExp(`^${source}$`, 's');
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
  for (const [name, { value, isLiteral }] of lines) {
    const loaded = given[name];
    if (isLiteral || typeof loaded !== 'string') continue;
    // systemd fills in nothing, and keeps a comment at the end of the line.
    if (loaded.replace(/\s+#.*/s, '') === value && (loaded !== value || value.includes('${'))) {
      delete environment[name];
      continue;
    }
    if (loaded === value || !/[$\\]/.test(value)) continue;
    let usesCutName = false;
    const parts = readingsOf(value, (used) => {
      usesCutName ||= cutNames.has(used);
      return used !== name && Object.hasOwn(given, used) ? given[used] : undefined;
    }).exec(loaded);
    if (!parts) continue;
    if (!usesCutName && !parts.slice(1).includes('')) dotenv.set(name, { value: loaded, isLiteral: true });
    else {
      cutNames.add(name);
      if (loaded) delete environment[name];
      warn(
        `the variable ${name} lacks a part of its line in .env, so the line is used; put it in single quotes`,
      );
    }
  }
  return { environment, dotenv };
}
