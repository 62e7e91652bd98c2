// The upstream and the relays: which of them a send goes to, and when.
import { keyOf } from '../../chain/account-key.js';
import { NEWEST_RULES } from '../../chain/cluster-rules.js';
import { readComputeBudget } from '../../chain/compute-budget.js';
import { lamportsSentTo } from '../../chain/system-instructions.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { leastPriorityFeeOf, limitsOf, type Relay, tipAccountsOf } from '../../config/relays.js';
import { oncePerMinute } from '../../support/log.js';
import { thirdPartyAt } from '../../upstream/from-settings.js';
import { parameterName } from '../../upstream/query.js';
import type { CallOptions, Upstream } from '../../upstream/upstream.js';
import { type CopyAnswer, UPSTREAM } from '../lifecycle/progress.js';
import type { SendingContext } from '../sending-context.js';
import type { SendOptions, SendRecord } from '../send-record.js';
import { type Copy, type PostCopy, postOnceNodeCatchesUp } from './post-copy.js';
import { queueCopy } from './queue-copy.js';
import { answerOf } from './send-failures.js';

export const SEND_TIMEOUT_MS = 5_000;
/** Shortly before the caller is told that it was not sent. */
const LONG_WAIT_MS = SEND_TIMEOUT_MS - 1_000;
const MOST_SIGNATURES_LOGGED = 1_000;
/** Such as `mev-protect`. Only the provider can honour it, so a copy by any other route would undo it. */
const ASKS_FOR_PROTECTION = /mev|protect/;

interface Route {
  upstream: Upstream;
  /** Whether the transaction pays the tip and the priority fee that a relay needs, if it needs any. */
  accepts(view: TransactionView): boolean;
}

const priorityOf = (isFirst: boolean) => (isFirst ? 'firstCopy' : 'resend');

export class Routes {
  onSend: (route: string, wasAccepted: boolean) => void = () => undefined;
  readonly #routes = new Map<string, Route>();
  readonly #warnOnce: ReturnType<typeof oncePerMinute>;
  /** While a copy has its turn: the URL that gave it. */
  #turnAt: string | undefined;
  #isClosed = false;

  constructor(private readonly context: SendingContext) {
    const { settings, upstream } = context;
    this.#warnOnce = oncePerMinute(context);
    this.#routes.set(UPSTREAM, { upstream, accepts: () => true });
    for (const relay of settings.relays)
      if (relay.url !== undefined) this.#routes.set(relay.name, this.#routeTo(relay, relay.url));
  }

  namesFor(view: TransactionView, { relaysOnly, query = [] }: SendOptions): string[] {
    const isProtected = query.some((pair) => ASKS_FOR_PROTECTION.test(parameterName(pair)));
    const isAllowed = (name: string): boolean => (name === UPSTREAM ? !relaysOnly : !isProtected);
    return [...this.#routes.keys()].filter(
      (name) => isAllowed(name) && this.#routes.get(name)!.accepts(view),
    );
  }

  /** Calls `onTurn` when a copy can leave at once. If it does not `post` one, nothing is spent. */
  queue(name: string, isFirst: boolean, onTurn: () => void): void {
    let hasHadTurn = false;
    let cancelWarning: (() => void) | undefined = undefined;
    queueCopy(this.#routes.get(name)!.upstream, priorityOf(isFirst), (urlName) => {
      hasHadTurn = true;
      cancelWarning?.();
      if (this.#isClosed) return;
      this.#turnAt = urlName;
      onTurn();
      this.#turnAt = undefined;
    });
    if (hasHadTurn || !isFirst || name !== UPSTREAM) return;
    cancelWarning = this.context.clock.after(LONG_WAIT_MS, () =>
      this.#warn(name, 'is rate limiting us, or is too slow: the first copy of a transaction cannot leave'),
    );
  }

  async post(name: string, copy: Copy): Promise<CopyAnswer> {
    const { isChecked, isFirst } = copy;
    const post: PostCopy = (changes) => {
      // A turn is good for one request. A repeat waits for its own.
      const turnAt = this.#turnAt;
      this.#turnAt = undefined;
      return this.#postOnce(name, copy, { priority: priorityOf(isFirst), turnAt }, changes);
    };
    const answer = await (isChecked && isFirst
      ? postOnceNodeCatchesUp(copy, post, this.context.clock)
      : post());
    const { result, failure, isFaulty } = answer;
    // The caller is told of a fault in the transaction itself, unless only a relay found it.
    const isCallersFault = isFaulty && name === UPSTREAM;
    if (result === 'limited') {
      const advice = name === UPSTREAM ? '' : '; set its requestsPerSecond to its allowance';
      this.#warn(name, `is rate limiting us, so copies are spaced out${advice}`);
    } else if (failure && isFirst && !isCallersFault) {
      this.#warn(name, 'did not take a transaction', `: ${failure.message}`);
    }
    return answer;
  }

  warnOfLateTurn(name: string): void {
    if (name === UPSTREAM) return;
    this.#warn(name, 'allows too few requests: a transaction was settled before its turn came');
  }

  /** Asks the node to go on resending each unfinished send that may go to it. */
  async close(unfinished: SendRecord[]): Promise<void> {
    this.#isClosed = true;
    const forUpstream = unfinished.filter(({ progress }) => UPSTREAM in progress.delivery!.routes);
    const answers = await Promise.all(forUpstream.map((send) => this.#handOver(send)));
    const takenCount = answers.filter(({ failure }) => !failure).length;
    const listed = unfinished.slice(0, MOST_SIGNATURES_LOGGED).map(({ signature }) => signature);
    const what = `${takenCount} of ${unfinished.length} managed transactions that are unfinished`;
    if (listed.length > 0)
      this.#warn(UPSTREAM, `took over resending ${what}, and may still land: ${listed.join(' ')}`);
    const relays = [...this.#routes].filter(([name]) => name !== UPSTREAM);
    await Promise.all(relays.map(([, { upstream }]) => upstream.close()));
  }

  #routeTo(relay: Relay, url: string): Route {
    const { settings, clock, log, openHttp } = this.context;
    const { name, headers } = relay;
    const recipients = new Set(new Map(Object.entries(tipAccountsOf(settings.relays))).get(name)?.map(keyOf));
    const { minTipLamports = Math.min(1, recipients.size), requestsPerSecond = Infinity } = limitsOf(relay);
    const dependencies = { clock, log, openHttp, requestsPerSecond, staysWarm: true };
    return {
      upstream: thirdPartyAt({ url, headers }, `relay ${name}`, settings, dependencies),
      accepts: (view) => {
        const tipLamports = lamportsSentTo(view, recipients);
        if (tipLamports < minTipLamports) return false;
        const leastFee = leastPriorityFeeOf(relay, tipLamports);
        if ((readComputeBudget(view, NEWEST_RULES)?.priorityFeeLamports ?? 0) >= leastFee) return true;
        this.#warn(name, `got no copy of a transaction whose priority fee is under its ${leastFee} lamports`);
        return false;
      },
    };
  }

  #handOver({ job, progress }: SendRecord): Promise<CopyAnswer> {
    const copy = { ...job!, isChecked: progress.delivery!.phase !== 'resending' };
    return this.#postOnce(UPSTREAM, copy, { priority: 'firstCopy' }, { maxRetries: undefined });
  }

  #warn(name: string, problem: string, detail = ''): void {
    this.#warnOnce(`${name === UPSTREAM ? 'RPC_URL' : `relay ${name}`} ${problem}`, detail);
  }

  async #postOnce(
    name: string,
    copy: Pick<Copy, 'wire' | 'options' | 'isChecked'>,
    turn: Pick<CallOptions, 'priority' | 'turnAt'>,
    changes: object = {},
  ): Promise<CopyAnswer> {
    const asked: SendOptions = name === UPSTREAM ? copy.options : {};
    const { preflightCommitment = 'confirmed', minContextSlot, query } = asked;
    const config = { skipPreflight: !copy.isChecked, preflightCommitment, minContextSlot, maxRetries: 0 };
    const params = [copy.wire.toString('base64'), { encoding: 'base64', ...config, ...changes }];
    const { upstream } = this.#routes.get(name)!;
    const failure = await upstream
      .call('sendTransaction', params, { timeoutMs: SEND_TIMEOUT_MS, query, ...turn })
      .then(
        () => undefined,
        (error: Error) => error,
      );
    this.onSend(name === UPSTREAM ? 'upstream' : name, !failure);
    return answerOf(failure);
  }
}
