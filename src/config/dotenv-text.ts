import { parse } from 'dotenv';
import { ConfigError } from './config-error.js';
import { tidyText } from './yaml-text.js';

export interface DotenvEntry {
  value: string;
  /** Nothing in it is filled in, as between single quotes. */
  isLiteral: boolean;
}

export type Dotenv = ReadonlyMap<string, DotenvEntry>;

const UNQUOTED_LINE = /^[^#=\n]*=(?![ \t]*["'`]).*/gm;
const ASSIGNMENT = /^[ \t]*(?:export\s+)?([\w.-]+)(?:\s*=|:\s)[ \t]*('?)/gm;

/** Compose also allows a bare name, which passes on the host's variable. */
export function readDotenv(text: string, mayBeBare: (name: string) => boolean): Dotenv {
  const tidy = tidyText(text);
  // As in a shell, # starts a comment only after a space. The parser would cut a key short at it.
  const values = parse(tidy.replace(UNQUOTED_LINE, (line) => line.replace(/(?<!\s)#/g, '\0')));
  const multiLineValues = Object.values(values).filter((value) => value.includes('\n'));
  tidy.split('\n').forEach((line, index) => {
    const isUnderstood = /^\s*([#;]|$|(export\s+)?[\w.-]+(\s*=|:\s))/.test(line);
    if (isUnderstood || (/^\s*\w+\s*$/.test(line) && mayBeBare(line.trim()))) return;
    if (!multiLineValues.some((value) => value.includes(line.replace(/["'`]\s*$/, ''))))
      throw new ConfigError(`line ${index + 1} of .env is not NAME=value`);
  });
  const quotes = new Map([...tidy.matchAll(ASSIGNMENT)].map(([, name, quote]) => [name, quote]));
  return new Map(
    Object.entries(values).map(([name, value]) => [
      name,
      { value: value.replaceAll('\0', '#'), isLiteral: Boolean(quotes.get(name)) },
    ]),
  );
}
