import { z } from 'zod';
import { GATE_NAMES, GATES, type GateSchedule } from '../chain/cluster-rules.js';
import { FEATURE_PROGRAM } from '../chain/reserved-accounts.js';
import { type Account, fetchAccounts } from './accounts.js';
import { UpstreamError } from './upstream-error.js';
import type { CallOptions, Upstream } from './upstream.js';

export interface ClusterFacts {
  schedule: GateSchedule;
  /** The slot that the gates were read at. */
  slot: number;
  /** True once the cluster is known to run Alpenglow, where votes are not transactions. */
  isVoteless: boolean;
}

const epochSchedule = z.object({ slotsPerEpoch: z.int().positive(), firstNormalSlot: z.int() });

function activationSlot(account: Account | undefined): number | undefined {
  const isActive = account?.owner === FEATURE_PROGRAM && account.data.length >= 9 && account.data[0] === 1;
  return isActive ? Number(account.data.readBigUInt64LE(1)) : undefined;
}

export async function fetchClusterFacts(upstream: Upstream, options: CallOptions): Promise<ClusterFacts> {
  const addresses = GATE_NAMES.map((name) => GATES[name].address);
  const [{ slot, accounts }, epochs, alpenglowCertificate] = await Promise.all([
    fetchAccounts(upstream, addresses, 'confirmed', options),
    upstream.callFor(epochSchedule, 'getEpochSchedule', [], options),
    // Older nodes lack the method, which says nothing either way.
    upstream.call('getAgGenesisCert', [], options).catch(() => null),
  ]);
  const slots = accounts.map(activationSlot);
  if (slots.every((at) => at === undefined)) throw new UpstreamError('the upstream shows no active gate');
  return {
    schedule: {
      activationSlots: Object.fromEntries(GATE_NAMES.map((name, index) => [name, slots[index]])),
      slotsPerEpoch: epochs.slotsPerEpoch,
      epochAnchorSlot: epochs.firstNormalSlot,
    },
    slot,
    isVoteless: alpenglowCertificate !== null,
  };
}
