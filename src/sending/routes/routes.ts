// The upstream and the relays: which of them a send goes to, and how one copy is posted.
import { keyOf } from '../../chain/account-key.js';
import { lamportsSentTo } from '../../chain/system-instructions.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { limitsOf, tipAccountsOf } from '../../config/relays.js';
import { sleep } from '../../support/clock.js';
import { oncePerMinute } from '../../support/log.js';
import { thirdPartyAt } from '../../upstream/from-settings.js';
import { parameterName } from '../../upstream/query.js';
import type { RateLimitedError } from '../../upstream/upstream-error.js';
import type { Upstream } from '../../upstream/upstream.js';
import { type CopyAnswer, UPSTREAM } from '../lifecycle/progress.js';
import type { SendingContext } from '../sending-context.js';
import type { ResendJob, SendOptions, SendRecord } from '../send-record.js';
import { PacedQueue } from './paced-queue.js';
import { answerOf, failedPreflight, isNodeBehind } from './send-failures.js';

export const SEND_TIMEOUT_MS = 5_000;
const CATCH_UP = { tries: 4, pauseMs: 400 };
const MOST_SIGNATURES_LOGGED = 1_000;
/** Such as `mev-protect`. Only the provider can honour it, so a copy by any other route would undo it. */
const ASKS_FOR_PROTECTION = /mev|protect/;

interface Route {
  upstream: Upstream;
  queue: PacedQueue;
  /** Whether the transaction carries the tip that a relay needs, if it needs one. */
  accepts(view: TransactionView): boolean;
}

export interface Copy extends ResendJob {
  isChecked: boolean;
  isFirst: boolean;
  /** The newest slot in which a send of ours landed. This one may depend on it. */
  landedSlot: number | undefined;
}

export class Routes {
  onSend: (route: string, wasAccepted: boolean) => void = () => undefined;
  readonly #routes = new Map<string, Route>();
  readonly #warnOnce: ReturnType<typeof oncePerMinute>;

  constructor(private readonly context: SendingContext) {
    const { settings, upstream, clock, log, openHttp } = context;
    this.#warnOnce = oncePerMinute(context);
    this.#routes.set(UPSTREAM, { upstream, queue: new PacedQueue(Infinity, clock), accepts: () => true });
    const tipAccounts = new Map(Object.entries(tipAccountsOf(settings.relays)));
    for (const relay of settings.relays) {
      if (relay.url === undefined) continue;
      const recipients = new Set(tipAccounts.get(relay.name)?.map(keyOf));
      const { minTipLamports = Math.min(1, recipients.size), requestsPerSecond = Infinity } = limitsOf(relay);
      this.#routes.set(relay.name, {
        upstream: thirdPartyAt(relay.url, `relay ${relay.name}`, settings, { clock, log, openHttp }),
        queue: new PacedQueue(requestsPerSecond, clock),
        accepts: (view) => lamportsSentTo(view, recipients) >= minTipLamports,
      });
    }
  }

  namesFor(view: TransactionView, { relaysOnly, query = [] }: SendOptions): string[] {
    const isProtected = query.some((pair) => ASKS_FOR_PROTECTION.test(parameterName(pair)));
    const isAllowed = (name: string): boolean => (name === UPSTREAM ? !relaysOnly : !isProtected);
    return [...this.#routes].flatMap(([name, route]) => (isAllowed(name) && route.accepts(view) ? name : []));
  }

  queueOf(name: string): PacedQueue {
    return this.#routes.get(name)!.queue;
  }

  async post(name: string, copy: Copy): Promise<CopyAnswer> {
    const { isChecked, isFirst } = copy;
    const answer = await (isChecked && isFirst ? this.#postPatiently(copy) : this.#postOnce(name, copy));
    const { result, failure } = answer;
    if (result === 'limited') {
      // A caller waits for the upstream's first copy, so a refused resend must not hold that up.
      const pausesFirstCopies = isFirst || name !== UPSTREAM;
      this.queueOf(name).noteRateLimit(pausesFirstCopies, (failure as RateLimitedError).retryAfterMs);
      const advice = name && '; set its requestsPerSecond to its allowance';
      this.#warn(name, `is rate limiting us, so copies are spaced out${advice}`);
    } else if (!failure) this.queueOf(name).noteSuccess();
    else if (isFirst && name) this.#warn(name, 'did not take a transaction', `: ${failure.message}`);
    return answer;
  }

  warnOfLateTurn(name: string): void {
    if (name) this.#warn(name, 'allows too few requests: a transaction was settled before its turn came');
  }

  /** The node is asked to resend by itself whatever may go to it. */
  async close(unfinished: SendRecord[]): Promise<void> {
    for (const { queue } of this.#routes.values()) queue.close();
    const handOvers = unfinished.flatMap(({ job, progress: { delivery } }) => {
      const copy = { ...job!, isChecked: delivery!.phase !== 'resending' };
      return UPSTREAM in delivery!.routes ? this.#postOnce(UPSTREAM, copy, { maxRetries: undefined }) : [];
    });
    const takenCount = (await Promise.all(handOvers)).filter(({ failure }) => !failure).length;
    const listed = unfinished.slice(0, MOST_SIGNATURES_LOGGED).map(({ signature }) => signature);
    const what = `${takenCount} of ${unfinished.length} managed transactions that are unfinished`;
    if (listed[0])
      this.#warn(UPSTREAM, `took over resending ${what}, and may still land: ${listed.join(' ')}`);
    await Promise.all([...this.#routes].flatMap(([name, { upstream }]) => (name ? upstream.close() : [])));
  }

  #warn(name: string, problem: string, detail = ''): void {
    this.#warnOnce(`${name ? `relay ${name}` : 'RPC_URL'} ${problem}`, detail);
  }

  /** A preflight's "no" counts only from a node that has caught up with the blockhash, and with our last landing. */
  async #postPatiently(copy: Copy): Promise<CopyAnswer> {
    const { minContextSlot = 0, preflightCommitment } = copy.options;
    const neededSlot = preflightCommitment === 'finalized' ? 0 : (copy.landedSlot ?? 0);
    let answer = await this.#postOnce(UPSTREAM, copy);
    const isRefused = (why: (failure: unknown) => boolean) =>
      answer.result === 'refused' && why(answer.failure);
    const isDoubted = isRefused(failedPreflight) && neededSlot > minContextSlot;
    const more = isDoubted ? { minContextSlot: neededSlot } : {};
    if (isDoubted) answer = await this.#postOnce(UPSTREAM, copy, more);
    for (let left = CATCH_UP.tries; left > 0 && isRefused(isNodeBehind); left--) {
      await sleep(this.context.clock, CATCH_UP.pauseMs);
      answer = await this.#postOnce(UPSTREAM, copy, more);
    }
    return answer;
  }

  async #postOnce(name: string, copy: ResendJob & { isChecked: boolean }, more = {}): Promise<CopyAnswer> {
    const asked: SendOptions = name === UPSTREAM ? copy.options : {};
    const { preflightCommitment = 'confirmed', minContextSlot, query } = asked;
    const config = { skipPreflight: !copy.isChecked, preflightCommitment, minContextSlot, maxRetries: 0 };
    const params = [copy.wire.toString('base64'), { encoding: 'base64', ...config, ...more }];
    const { upstream } = this.#routes.get(name)!;
    const failure = await upstream
      .call('sendTransaction', params, { timeoutMs: SEND_TIMEOUT_MS, query })
      .then(
        () => undefined,
        (error: Error) => error,
      );
    this.onSend(name || 'upstream', !failure);
    return answerOf(failure);
  }
}
