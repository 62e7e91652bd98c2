// What a send was up against, noted as it goes out, for the verdict on it later.
import { type AccountKey, keyOf } from '../../chain/account-key.js';
import { NEWEST_RULES } from '../../chain/cluster-rules.js';
import { readComputeBudget } from '../../chain/compute-budget.js';
import { lamportsSentTo } from '../../chain/system-instructions.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { writeLockedKeys } from '../../chain/write-locks.js';
import { tipAccountsOf } from '../../config/relays.js';
import { bidderOf } from '../../quotes/bidder.js';
import type { Adaptive } from './adaptive.js';
import { bucketOf } from './landing-stats.js';
import type { SendingContext } from '../sending-context.js';
import type { SendRecord } from '../send-record.js';

export class BidReader {
  readonly #tipAccounts: Set<AccountKey>;

  constructor(
    private readonly adaptive: Adaptive,
    private readonly context: SendingContext,
  ) {
    this.#tipAccounts = new Set(Object.values(tipAccountsOf(context.settings.relays)).flat().map(keyOf));
  }

  /** Sets `bucket` and `bid`, and again once its tables are fetched. Without a fresh market it sets neither. */
  place(send: SendRecord, view: TransactionView): void {
    const { lookupTables, health } = this.context;
    const hasAllAccounts = lookupTables.resolveFromCache(view);
    if (hasAllAccounts) send.statedTipLamports = this.#statedTipOf(view);
    if (health.readiness !== 'ready') return;
    this.#read(send, view, hasAllAccounts);
    if (hasAllAccounts) return;
    lookupTables.resolve(view).then(
      (failures) => {
        if (send.progress.state === 'broadcast' || send.bid) this.#read(send, view, failures.length === 0);
      },
      () => undefined,
    );
  }

  #statedTipOf(view: TransactionView): number | undefined {
    const lamports = lamportsSentTo(view, this.#tipAccounts);
    return lamports === 0 && this.#isTipping(writeLockedKeys(view)) ? undefined : lamports;
  }

  #isTipping(accounts: readonly AccountKey[]): boolean {
    return accounts.some((account) => this.#tipAccounts.has(account));
  }

  #read(send: SendRecord, view: TransactionView, hasAllAccounts: boolean): void {
    const { samples } = this.context.market;
    const priceAt = samples.pricer(writeLockedKeys(view), samples.lookback());
    if (send.progress.state === 'broadcast') send.bucket = bucketOf(send.price, priceAt);
    const budget = readComputeBudget(view, NEWEST_RULES);
    if (!budget || send.isJudged) return;
    const bidder = bidderOf(view, budget);
    const isTipped = this.#isTipping(bidder.accounts);
    const { price, neededPrice, isAtCeiling } = this.adaptive.advise(bidder, priceAt);
    send.bid = { bidder, advice: { price, neededPrice, isAtCeiling }, hasAllAccounts, isTipped };
  }
}
