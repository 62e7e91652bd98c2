import { readFileSync } from 'node:fs';

function readLimit(): number {
  try {
    return Number(
      /^Max open files\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity,
    );
  } catch {
    // Only Linux says. Elsewhere, Node raises its own limit far above what we need.
    return Infinity;
  }
}

const limit = readLimit();
/** Node's own, the feeds', and those of STATE_DIR. */
const OWN_FILES = 96;
const perUpstream = Math.min(256, Math.ceil(limit / 8));

/** How the process's open files are shared out, so that clients cannot take those that the feeds and state need. */
export const OPEN_FILES = {
  /** For the calls that clients cause. */
  perUpstream,
  /** For the main thread's own calls. With the few that the ingest worker makes, they come to `perUpstream` again. */
  forOwnCalls: Math.ceil(0.75 * perUpstream),
  forClients: Math.max(Math.floor(limit / 4), limit - OWN_FILES - 2 * perUpstream),
  problem: `the limit of ${limit} open files is nearly reached; raise ulimit -n`,
};
