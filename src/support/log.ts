export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** The part of pino that modules use, so that the worker can stand in for it. */
export type Log = Record<LogLevel, (message: string) => void>;

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
