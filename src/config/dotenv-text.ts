import { parse } from 'dotenv';
import { ConfigError } from './config-error.js';
import { SETTING_NAMES, variableName } from './settings.js';
import { tidyText } from './yaml-text.js';

export interface DotenvEntry {
  value: string;
  /** Nothing in it is filled in, as between single quotes. */
  isLiteral: boolean;
  /** It was joined from lines that end in a backslash. */
  isContinued?: boolean;
}

export type Dotenv = ReadonlyMap<string, DotenvEntry>;

const UNQUOTED_LINE = /^[^#=\n]*=(?![ \t]*["'`]).*/gm;
const ASSIGNMENT = /^[ \t]*(?:export\s+)?([\w.-]+)(?:\s*=|:\s)[ \t]*('?)/gm;

const UNDERSTOOD_LINE = /^\s*([#;]|$|(export\s+)?[\w.-]+(\s*=|:\s))/;
const SETTING_LINE = new RegExp(
  `^\\s*(export\\s+)?(CONFIG|${SETTING_NAMES.map(variableName).join('|')})\\s*=`,
);
/** An assignment, not in single quotes, that ends in a backslash which is not itself escaped. */
const CONTINUED_LINE = /^\s*(?:export\s+)?([\w.-]+)\s*=(?!\s*')(?:[^\\]|\\.)*\\$/;

/**
 * Joins lines as systemd and shells do, and leaves empty ones so that the rest keep their numbers.
 * A line that `standsAlone` is never joined on, since a value such as a Windows path may really end in a backslash.
 */
function joinContinued(text: string, standsAlone: RegExp): { joined: string; names: Set<string> } {
  const lines = text.split('\n');
  const names = new Set<string>();
  for (let at = 0; at < lines.length; at++) {
    for (let next = at + 1; next < lines.length && !standsAlone.test(lines[next]!); next++) {
      const name = CONTINUED_LINE.exec(lines[at]!)?.[1];
      if (!name) break;
      names.add(name);
      [lines[at], lines[next]] = [lines[at]!.slice(0, -1) + lines[next], ''];
    }
  }
  return { joined: lines.join('\n'), names };
}

/** Compose also allows a bare name, which passes on the host's variable. */
export function readDotenv(
  text: string,
  mayBeBare: (name: string) => boolean,
  isForSystemd: boolean,
): Dotenv {
  const { joined: tidy, names: continuedNames } = joinContinued(
    tidyText(text),
    isForSystemd ? SETTING_LINE : UNDERSTOOD_LINE,
  );
  // As in a shell, # starts a comment only after a space. The parser would cut a key short at it.
  const values = parse(tidy.replace(UNQUOTED_LINE, (line) => line.replace(/(?<!\s)#/g, '\0')));
  const multiLineValues = Object.values(values).filter((value) => value.includes('\n'));
  tidy.split('\n').forEach((line, index) => {
    if (UNDERSTOOD_LINE.test(line) || (/^\s*\w+\s*$/.test(line) && mayBeBare(line.trim()))) return;
    if (!multiLineValues.some((value) => value.includes(line.replace(/["'`]\s*$/, ''))))
      throw new ConfigError(`line ${index + 1} of .env is not NAME=value`);
  });
  const quotes = new Map([...tidy.matchAll(ASSIGNMENT)].map(([, name, quote]) => [name, quote]));
  return new Map(
    Object.entries(values).map(([name, value]) => [
      name,
      {
        value: value.replaceAll('\0', '#'),
        isLiteral: Boolean(quotes.get(name)),
        isContinued: continuedNames.has(name),
      },
    ]),
  );
}
