import type { Upstream } from '../../upstream/upstream.js';
import type { SendRecord } from '../send-record.js';
import { fetchStatuses } from './chain-queries.js';
import type { Report } from './report.js';

const MOST_SEARCHED_IN_HISTORY = 32;

/** Asks why each send that failed did so, unless that is known. It never rejects. */
export async function explainFailures(
  upstream: Upstream,
  sends: readonly SendRecord[],
  report: Report,
): Promise<void> {
  for (const inHistory of [false, true]) {
    const unexplained = sends.filter(({ progress }) => progress.err === undefined);
    const asked = unexplained.slice(0, inHistory ? MOST_SEARCHED_IN_HISTORY : undefined);
    const ask = async (piece: SendRecord[]): Promise<void> => {
      const signatures = piece.map(({ signature }) => signature);
      const found = await fetchStatuses(upstream, signatures, inHistory);
      for (const [i, status] of found?.value.entries() ?? [])
        report(piece[i]!, { kind: 'explained', err: status?.err ?? undefined });
    };
    await upstream.pieces.map('getSignatureStatuses', asked, ask).catch(() => undefined);
  }
}
