import { ConfigError } from '../config/config-error.js';
import type { Layer } from '../config/layers.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';

/** What the command line gives a command. */
export interface Invocation {
  args: string[];
  /** The settings from these flags, the environment and the files. */
  gather: (flags: string[]) => Layer;
  clock: Clock;
  stdout: NodeJS.WriteStream;
  stderr: NodeJS.WriteStream;
}

/** Gives the exit code. */
export type Command = (invocation: Invocation) => Promise<number>;

const ignore = (): void => undefined;
export const SILENT_LOG: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

export function oneFile(operands: string[], usage: string): string {
  if (operands.length !== 1) throw new ConfigError(`give one file: feegauge ${usage}`);
  return operands[0]!;
}

export const counted = (count: number, thing: string): string =>
  `${count.toLocaleString('en-US')} ${thing}${count === 1 ? '' : 's'}`;

/** The first column to the left, and the others to the right. */
export function textTable(rows: string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  return rows
    .map((row) =>
      row.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]!) : cell.padStart(widths[i]!))).join('   '),
    )
    .join('\n');
}
