// The tip that a draft gets, and the priority fee that the relays it tips ask for.
import { hash } from 'node:crypto';
import { type AccountKey, addressOf, keyAt, keyOf } from '../../chain/account-key.js';
import { lamportsSentTo } from '../../chain/system-instructions.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { writeLockedKeys } from '../../chain/write-locks.js';
import { leastPriorityFeeOf, limitsOf, type Relay, tippableRelays } from '../../config/relays.js';
import { fewSamplesWarning } from '../../market/few-samples.js';
import type { MethodContext } from '../method.js';
import { invalidParams } from '../rpc-error.js';
import { addTransfer, makeStatic } from './add-transfer.js';

export interface TipRequest {
  relay: string;
  lamports?: number;
}

export interface Tip {
  lamports: number;
  /** False if the draft had its own. */
  isAdded: boolean;
  /** The draft with the tip in place. Undefined if it needed no change. */
  wire?: Buffer;
  warnings: string[];
}

export interface LeastFee {
  relay: string;
  lamports: number;
}

type Amount = Pick<Tip, 'lamports' | 'warnings'>;
type TippableRelay = Relay & { keys: ReadonlySet<AccountKey> };

const leastTipOf = (relay: Relay): number => Math.max(1, limitsOf(relay).minTipLamports ?? 0);

/** Helius Sender's cheaper tier asks for a priority fee too, but names no amount. */
const nominalFeeOf = ({ name }: Relay): number => (name === 'helius-sender' ? 1 : 0);

/** A relay may round a fee down where the runtime rounds it up. For a nominal fee, any price will do. */
export function leastPriceFor(feeLamports: number, unitLimit: number): number {
  return feeLamports <= 1 ? feeLamports : Math.ceil((feeLamports * 1e6) / unitLimit);
}

/** Tips to one account wait for its lock, so different drafts get different ones. */
function tipAccountFor({ tipAccounts }: Relay, { wire }: TransactionView): string {
  return tipAccounts[hash('sha256', wire, 'buffer').readUInt32LE() % tipAccounts.length]!;
}

function tooSmallWarnings(relay: Relay, lamports: number): string[] {
  const least = leastTipOf(relay);
  if (lamports >= least) return [];
  return [
    `the tip of ${lamports} lamports is under the ${least} that ${relay.name} takes, so it may be wasted`,
  ];
}

function ownTip(view: TransactionView, relay: TippableRelay, lamports: number, request: TipRequest): Tip {
  const warnings = tooSmallWarnings(relay, lamports);
  if ((request.lamports ?? lamports) !== lamports)
    warnings.push(`the draft tips ${relay.name} ${lamports} lamports already, so tip.lamports was not used`);
  const lookedUp = view.keyOffsets
    .slice(view.staticKeyCount, view.staticKeyCount + view.loadedWritableCount)
    .map((offset) => keyAt(view.memory, offset))
    .find((key) => relay.keys.has(key));
  return { lamports, warnings, isAdded: false, wire: lookedUp && makeStatic(view, addressOf(lookedUp)) };
}

/** Without a `url`, the caller may be sending it to a cheaper tier of the relay. */
function namedTip(relay: Relay, lamports: number): Amount {
  const warnings = tooSmallWarnings(relay, lamports);
  if (relay.url !== undefined && warnings[0]) throw invalidParams(warnings[0]);
  return { lamports, warnings };
}

export class Tipping {
  readonly #relays: TippableRelay[];

  constructor(private readonly context: MethodContext) {
    this.#relays = tippableRelays(context.settings.relays).map((relay) => ({
      ...relay,
      keys: new Set(relay.tipAccounts.map(keyOf)),
    }));
  }

  /** `view` must have its looked-up keys loaded. */
  tipFor(view: TransactionView, request: TipRequest): Tip {
    const relay = this.#relays.find(({ name }) => name === request.relay)!;
    const ownLamports = lamportsSentTo(view, relay.keys);
    if (ownLamports > 0) return ownTip(view, relay, ownLamports, request);
    const { lamports, warnings } =
      request.lamports === undefined ? this.#usualTip(relay) : namedTip(relay, request.lamports);
    return {
      lamports,
      warnings,
      isAdded: true,
      wire: addTransfer(view, tipAccountFor(relay, view), lamports),
    };
  }

  /** The highest that any relay asks whose tip accounts the transaction writes. */
  leastFeeFor(view: TransactionView): LeastFee | undefined {
    const written = writeLockedKeys(view);
    const fees = this.#relays
      .filter(({ keys }) => written.some((key) => keys.has(key)))
      .map((relay) => ({
        relay: relay.name,
        lamports: Math.max(nominalFeeOf(relay), leastPriorityFeeOf(relay, lamportsSentTo(view, relay.keys))),
      }));
    return fees.sort((a, b) => b.lamports - a.lamports)[0];
  }

  #usualTip(relay: Relay): Amount {
    const { market, settings } = this.context;
    const least = leastTipOf(relay);
    const most = settings.defaultMaxLamports;
    if (least > most)
      throw invalidParams(
        `${relay.name} takes no tip under ${least} lamports, which is over DEFAULT_MAX_LAMPORTS; give options.tip.lamports`,
      );
    const { tips } = market.tips(relay.name);
    const ofSamples = fewSamplesWarning(`the median tip for ${relay.name}`, tips.count);
    if (ofSamples) return { lamports: least, warnings: [`${ofSamples}; its least tip was used`] };
    const wanted = Math.max(least, tips.percentile(50));
    if (wanted <= most) return { lamports: wanted, warnings: [] };
    const lowered = `the median tip of ${wanted} lamports was lowered to DEFAULT_MAX_LAMPORTS; give tip.lamports to allow more`;
    return { lamports: most, warnings: [lowered] };
  }
}
