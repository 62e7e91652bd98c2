import { type DestinationStream, pino } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Log, LogFields, LogLevel } from '../support/log.js';
import type { Redact } from '../support/redact.js';

export interface LoggerOptions {
  level: Settings['logLevel'];
  redact: Redact;
  simulated: boolean;
  destination?: DestinationStream;
}

/** JSON lines. Every message passes through `redact`, so no caller can leak a secret by mistake. */
export function createLog({ level, redact, simulated, destination }: LoggerOptions): Log {
  const logger = pino({ level, base: simulated ? { simulated } : null }, destination);
  const redacted = (fields: LogFields): LogFields =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [
        name,
        typeof value === 'string' ? redact(value) : value,
      ]),
    );
  const logAt =
    (level: LogLevel) =>
    (message: string, fields: LogFields = {}) =>
      logger[level](redacted(fields), redact(message));
  return { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };
}
