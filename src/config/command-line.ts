import { ConfigError } from './config-error.js';

export interface CommandLine<Name extends string> {
  /** Words that belong to no flag. */
  operands: string[];
  /** A switch that is given has the empty text. A list that is repeated has its values joined by commas. */
  own: Partial<Record<Name, string>>;
  /** The flags that are settings. */
  rest: string[];
}

/** Takes a command's own flags out of its arguments. */
export function readCommandLine<Name extends string>(
  args: readonly string[],
  flags: Record<Name, 'switch' | 'value' | 'list'>,
): CommandLine<Name> {
  const line: CommandLine<Name> = { operands: [], own: {}, rest: [] };
  for (let at = 0; at < args.length; at++) {
    const word = args[at]!;
    const [, name, inline] = /^--([\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) {
      line.operands.push(word);
    } else if (!Object.hasOwn(flags, name)) {
      const takesNext = inline === undefined && args[at + 1]?.startsWith('--') === false;
      line.rest.push(word, ...(takesNext ? [args[++at]!] : []));
    } else if (flags[name as Name] === 'switch') {
      if (inline !== undefined) throw new ConfigError(`--${name} takes no value`);
      line.own[name as Name] = '';
    } else {
      const value = inline ?? args[++at];
      if (!value || (!inline && value.startsWith('--'))) throw new ConfigError(`--${name} needs a value`);
      const earlier = flags[name as Name] === 'list' ? line.own[name as Name] : undefined;
      line.own[name as Name] = earlier === undefined ? value : `${earlier},${value}`;
    }
  }
  return line;
}
