// A batch's name keeps one file's row 1 apart from the next file's. Its date tells whether its keys are still kept.
const HOUR_MS = 3_600_000;
/** The day begins this much earlier in the first time zone than in UTC. */
const EARLIEST_MS = -14 * HOUR_MS;
/** All the runs of a batch then fall within the seven days for which feegauge keeps a key. */
const LATEST_MS = 6 * 24 * HOUR_MS;

export function checkBatch(batch, nowMs = Date.now()) {
  const date = /^(\d{4}-\d\d-\d\d)[\w.-]{0,40}$/.exec(batch)?.[1];
  const ageMs = nowMs - Date.parse(date ?? '');
  if (!(ageMs >= EARLIEST_MS)) {
    const today = new Date(nowMs).toISOString().slice(0, 10);
    throw new Error(
      `--batch must be the date of the batch's first run and a short name, like ${today}-wages`,
    );
  }
  if (ageMs > LATEST_MS)
    throw new Error(
      `batch ${batch} is over six days old. Its keys may be forgotten, and it would then pay everyone again. ` +
        'Put only the rows that you know to be unpaid in a new batch.',
    );
}
