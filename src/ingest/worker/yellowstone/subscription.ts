import type { BlockFees } from '../../../chain/block-fees.js';
import type { SourceContext } from '../source-context.js';
import type { Attempt } from './mode-choice.js';
import { decodeBlockUpdate, scanUpdate } from './scan-update.js';
import { SlotAssembler } from './slot-assembler.js';
import { classifyStreamEnd, StallError } from './stream-end.js';
import { PING_REQUEST, subscribeRequest, type SubscriptionMode } from './subscribe-request.js';
import { type GeyserEndpoint, GeyserError, type GeyserTransport, GrpcCode } from './transport.js';

export interface SubscriptionOptions {
  transport: GeyserTransport;
  endpoint: GeyserEndpoint;
  mode: SubscriptionMode;
  fromSlot: number | undefined;
  /** Calls `onProgress`, at once or later, if the block is new, believed and on time. */
  onBlock(block: BlockFees, onProgress: () => void): void;
}

/** Runs one connection until it ends, and gives the error that ended it with what it came to. */
export async function runSubscription(
  options: SubscriptionOptions,
  context: Pick<SourceContext, 'settings' | 'rules' | 'clock' | 'signal'> & {
    sequencer: { markUnproven(slot: number): void };
  },
): Promise<Attempt & { error: unknown }> {
  const { settings, rules, clock, signal } = context;
  const { transport, endpoint, mode, fromSlot } = options;
  const connection = new AbortController();
  const endWith = (reason: unknown): void => connection.abort(reason);
  signal.addEventListener('abort', endWith);

  // Pings go on when the node behind them has stalled, so only blocks feed this.
  const stall = (): void => endWith(new StallError(`no new block in ${settings.staleAfterSeconds} s`));
  let cancelWatchdog = clock.after(settings.staleAfterSeconds * 1000, stall);
  const onProgress = (): void => {
    if (connection.signal.aborted) return;
    cancelWatchdog();
    cancelWatchdog = clock.after(settings.staleAfterSeconds * 1000, stall);
  };
  let [hadUpdates, hadBlock] = [false, false];
  const onBlock = (block: BlockFees): void => {
    hadBlock = true;
    options.onBlock(block, onProgress);
  };
  const assembler = new SlotAssembler({
    builderFor: (slot) => rules.builderFor(slot),
    lacksVotes: () => mode === 'non-vote transactions' && !rules.isVoteless,
    isReplay: fromSlot !== undefined,
    clock,
    onBlock,
    onError: endWith,
  });

  try {
    const stream = transport(
      endpoint,
      subscribeRequest(mode, settings.commitment, fromSlot),
      connection.signal,
    );
    for await (const bytes of stream.updates) {
      if (connection.signal.aborted) break;
      const update = scanUpdate(bytes);
      if (update.kind === 'ping') stream.send(PING_REQUEST);
      if (update.kind === 'ping' || update.kind === 'other') continue;
      hadUpdates = true;
      const refreshing = rules.refreshFor(update.slot);
      if (refreshing) await refreshing;
      if (update.kind === 'block') onBlock(decodeBlockUpdate(update, rules.builderFor(update.slot)));
      else if (update.kind === 'transaction') assembler.addTransaction(update);
      else assembler.addSummary(update);
    }
    endWith(new GeyserError(GrpcCode.Unavailable, 'the server ended the stream'));
  } catch (error) {
    endWith(error);
  }
  cancelWatchdog();
  const unprovenSlot = assembler.close();
  if (unprovenSlot !== undefined) context.sequencer.markUnproven(unprovenSlot);
  signal.removeEventListener('abort', endWith);
  const error: unknown = signal.aborted ? new StallError('time ran out') : connection.signal.reason;
  return { error, end: classifyStreamEnd(error, fromSlot !== undefined), hadUpdates, hadBlock };
}
