import type { Fact } from '../lifecycle/progress.js';
import type { SendRecord } from '../send-record.js';
import type { Statuses } from './chain-queries.js';

export type Report = (send: SendRecord, fact: Fact) => void;

/** Reports those that have landed, and gives those that the node does not know. One that is only processed is neither. */
export function reportLandings({ value }: Statuses, sends: SendRecord[], report: Report): SendRecord[] {
  return sends.filter((send, i) => {
    const status = value[i];
    if (status && status.confirmationStatus !== 'processed')
      report(send, { kind: 'landed', slot: status.slot, err: status.err ?? null });
    return !status;
  });
}
