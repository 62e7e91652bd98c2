import { ConfigError } from './config-error.js';
import type { Dotenv } from './dotenv-text.js';
import { unquote } from './value-schemas.js';

const PLACEHOLDER = /\$(\$?)\{([A-Za-z_]\w*)\}/g;
/** Such as a shell's `${NAME:-default}`. */
const NEAR_PLACEHOLDER = /\$\{(?![A-Za-z_]\w*\})[^}]*\}/;
const LONGEST_VALUE = 1024 * 1024;

/** Fills in `${NAME}` from the environment, or else from `.env`. */
export class Placeholders {
  /** Names that a setting refers to, and which therefore are no slip. */
  readonly used = new Set<string>();
  readonly #underWay = new Set<string>();

  constructor(
    private readonly environment: NodeJS.ProcessEnv,
    private readonly dotenv: Dotenv,
    private readonly warn: (message: string) => void,
  ) {}

  /** `label` says where the text stands. */
  expand(text: string, label: string): string {
    if (NEAR_PLACEHOLDER.test(text))
      this.warn(`${label} has a \${…} that is taken as it is written; only \${NAME} is filled in`);
    const expanded = text.replace(PLACEHOLDER, (whole, escape: string, name: string) =>
      escape ? whole.slice(1) : this.#valueOf(name, label),
    );
    if (expanded.length > Math.max(text.length, LONGEST_VALUE))
      throw new ConfigError(`${label} is over 1 MiB once its names are filled in`);
    return expanded;
  }

  /** For text in single quotes, which whoever wrote it may have expected to be filled in. */
  leave(text: string, label: string): string {
    const isSet = (name = ''): boolean => Object.hasOwn(this.environment, name) || this.dotenv.has(name);
    if ([...text.matchAll(PLACEHOLDER)].some(([, escape, name]) => escape || isSet(name)))
      this.warn(
        `${label} is in single quotes, so it is taken as it is written; double quotes fill in \${NAME}`,
      );
    return text;
  }

  #valueOf(name: string, label: string): string {
    this.used.add(name);
    const outer = this.environment[name];
    const value = (typeof outer === 'string' && unquote(outer)) || this.#fromDotenv(name);
    // Empty counts as unset: an empty list of keys would let everyone in.
    if (value) return value;
    throw new ConfigError(
      `${label} uses \${${name}}, which is not set or is empty; set it, or write $\${${name}} to mean that very text`,
    );
  }

  #fromDotenv(name: string): string {
    if (this.#underWay.has(name)) throw new ConfigError(`${name} in .env is defined in terms of itself`);
    const { value: text = '', isLiteral } = this.dotenv.get(name) ?? {};
    if (isLiteral) return text;
    this.#underWay.add(name);
    const value = this.expand(unquote(text), `${name} in .env`);
    this.#underWay.delete(name);
    return value;
  }
}
