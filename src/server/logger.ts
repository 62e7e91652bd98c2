import { type DestinationStream, pino } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Log } from '../support/log.js';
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
  return {
    debug: (message) => logger.debug(redact(message)),
    info: (message) => logger.info(redact(message)),
    warn: (message) => logger.warn(redact(message)),
    error: (message) => logger.error(redact(message)),
  };
}
