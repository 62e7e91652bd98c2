/** The end of the year 9999. Much later, a date cannot even be printed. */
const LATEST_UNIX_SECONDS = 253_402_300_799;

/** Undefined when the feed gave no time, or one that cannot be in seconds. */
export function blockUnixMs(unixSeconds: number): number | undefined {
  return unixSeconds > 0 && unixSeconds <= LATEST_UNIX_SECONDS ? 1000 * unixSeconds : undefined;
}
