// Takes a draft through simulation to a transaction that is ready to sign.
import { usesDurableNonce } from '../../chain/system-instructions.js';
import { ErrorCode, RpcError } from '../rpc-error.js';
import type { MethodContext } from '../method.js';
import { chooseBudget, type Chosen, type Job, keepOwnBudget } from './choose-budget.js';
import type { Draft } from './draft.js';
import { additionsFor } from './layouts.js';
import { measure, type Simulate } from './measure.js';
import { type Lifetime, Simulator } from './simulator.js';
import { layoutWarnings } from './warnings.js';

/** All zeros, as libraries put in a message that has no lifetime yet. */
const PLACEHOLDER_BLOCKHASH = '1'.repeat(32);

/**
 * The runtime tries the field as a blockhash first. A value that is neither is still taken for a nonce, and
 * fails: it may be a spent one, and with a fresh blockhash its payment would be made twice.
 */
async function isDurable({ view, blockhash }: Draft, simulator: Simulator): Promise<boolean> {
  if (!usesDurableNonce(view) || blockhash === PLACEHOLDER_BLOCKHASH) return false;
  const [isLive, latest] = await Promise.all([
    simulator.isLiveBlockhash(blockhash),
    simulator.latestBlockhash(),
  ]);
  // Behind a load balancer, the node that was asked may not have seen the newest one yet.
  return !isLive && blockhash !== latest.blockhash;
}

/** There is no `lifetime` for a durable nonce. */
export async function prepareDraft(
  context: MethodContext,
  request: Omit<Job, 'simulate'>,
): Promise<Chosen & { lifetime?: Lifetime }> {
  const { draft, options } = request;
  const simulator = new Simulator(context, options.minContextSlot);
  const usesNonce = await isDurable(draft, simulator);
  const simulate: Simulate = (wire) => simulator.simulate(wire, usesNonce);
  const job = { ...request, simulate };
  const additions = additionsFor(draft, options.loadedAccountsDataSizeLimit !== false);
  const [measured, lifetime] = await Promise.all([
    measure(draft, additions, simulate),
    usesNonce ? undefined : simulator.latestBlockhash(),
  ]);
  const blockhash = lifetime?.blockhash;

  async function choose(): Promise<Chosen> {
    if (measured instanceof RpcError) return keepOwnBudget(job, measured, blockhash);
    const chosen = await chooseBudget(job, measured, blockhash);
    if (chosen instanceof RpcError) return keepOwnBudget(job, chosen, blockhash);
    const ofLayout = layoutWarnings(draft, additions[0]!, measured.layout, measured.budget);
    return { ...chosen, warnings: [...ofLayout, ...chosen.warnings] };
  }
  const chosen = await choose().catch((error: unknown) => {
    // On a node that lags, a failure may be no fault of the draft.
    const [lag] = simulator.warnings;
    throw lag && error instanceof RpcError
      ? new RpcError(ErrorCode.Unavailable, `${error.message}; but ${lag}`, error.data)
      : error;
  });
  return { ...chosen, lifetime, warnings: [...chosen.warnings, ...simulator.warnings] };
}
