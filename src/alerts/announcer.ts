import type { AlertStatus } from './alarm.js';

/** Decides which process announces a change that several of them see. */
export interface Announcer {
  /** True if this process should send the message. It never throws. */
  claim(rule: string, status: AlertStatus): Promise<boolean>;
  close(): Promise<void>;
}

export const soleAnnouncer: Announcer = {
  claim: () => Promise.resolve(true),
  close: () => Promise.resolve(),
};
