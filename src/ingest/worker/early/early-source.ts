import { MalformedError } from '../../../chain/malformed-error.js';
import { backoffMs } from '../../../support/backoff.js';
import { sleep } from '../../../support/clock.js';
import { messageOf } from '../../../support/log.js';
import type { SourceStatus } from '../../ingest-output.js';
import type { SourceContext } from '../source-context.js';
import {
  classifyStreamEnd,
  LONGEST_DETAIL,
  RECONNECT_BACKOFF,
  REFUSAL_BACKOFF,
  StallError,
  tokenProblem,
} from '../yellowstone/stream-end.js';
import { GeyserError, type GeyserTransport, GrpcCode } from '../yellowstone/transport.js';
import { OpenSlots } from './open-slots.js';
import { EARLY_PROTOCOLS } from './protocols.js';

const NAME = 'EARLY_URL';
const REVIEW_EVERY_MS = 250;
/** One late slot, or one batch that cannot be read, is no reason to change what `/ready` says twice a second. */
const SETTLE_MS = 2_000;

/** Keeps the early feed subscribed. Whatever is wrong with it is named, and changes nothing else. */
export class EarlySource {
  readonly #slots: OpenSlots;
  #reported = '';
  #usefulAtMs = -Infinity;
  #malformed: { atMs: number; cause: string } | undefined;

  constructor(
    private readonly url: string,
    private readonly transport: GeyserTransport,
    private readonly context: SourceContext,
  ) {
    this.#slots = new OpenSlots(context);
  }

  async run(): Promise<void> {
    const { settings, status, clock, random, redact, signal } = this.context;
    status.setSource({ name: NAME, state: 'connecting' });
    for (let failures = 1; !signal.aborted; failures++) {
      const startedMs = clock.monotonicMs();
      const error = await this.#subscribe();
      if (signal.aborted) break;
      if (this.#usefulAtMs > startedMs) failures = 1;
      const isUnsupported = error instanceof GeyserError && error.code === GrpcCode.Unimplemented;
      const end = classifyStreamEnd(error, false);
      const advice = isUnsupported
        ? `the server does not support EARLY_KIND=${settings.earlyKind}: `
        : end === 'badToken'
          ? `${Object.values(tokenProblem(settings.earlyXToken, 'EARLY_X_TOKEN')).join('; ')}: `
          : '';
      this.#report('down', advice + redact(messageOf(error)).slice(0, LONGEST_DETAIL));
      const isRefusal = isUnsupported || end === 'badToken' || end === 'quota' || end === 'filterRefused';
      await sleep(
        clock,
        backoffMs(failures, isRefusal ? REFUSAL_BACKOFF : RECONNECT_BACKOFF, random),
        signal,
      );
    }
    this.#slots.close();
  }

  /** Runs one connection, and gives the error that ended it. */
  async #subscribe(): Promise<unknown> {
    const { settings, clock, signal } = this.context;
    const { method, request, read } = EARLY_PROTOCOLS[settings.earlyKind];
    const connection = new AbortController();
    const endWith = (reason: unknown): void => connection.abort(reason);
    signal.addEventListener('abort', endWith);
    let heardAtMs = clock.monotonicMs();
    let cancelReview: () => void;
    const review = (): void => {
      cancelReview = clock.after(REVIEW_EVERY_MS, review);
      if (this.#review()) heardAtMs = clock.monotonicMs();
      else if (clock.monotonicMs() - heardAtMs > 1000 * settings.staleAfterSeconds)
        endWith(new StallError(`it is silent: no transaction in ${settings.staleAfterSeconds} s`));
    };
    review();
    try {
      const stream = this.transport(
        { url: this.url, token: settings.earlyXToken, compression: settings.grpcCompression, method },
        request,
        connection.signal,
      );
      for await (const update of stream.updates) {
        try {
          const reply = read(update, this.#slots);
          if (reply) stream.send(reply);
        } catch (error) {
          if (!(error instanceof MalformedError)) throw error;
          this.#malformed = { atMs: clock.monotonicMs(), cause: error.message };
        }
      }
      endWith(new GeyserError(GrpcCode.Unavailable, 'the server ended the stream'));
    } catch (error) {
      endWith(error);
    }
    cancelReview!();
    signal.removeEventListener('abort', endWith);
    return connection.signal.reason;
  }

  /** Says whether anything has come since the last review. */
  #review(): boolean {
    const { trust, clock } = this.context;
    const nowMs = clock.monotonicMs();
    const { lastSlot, wasAhead } = this.#slots.takeNews();
    if (wasAhead) this.#usefulAtMs = nowMs;
    if (this.#malformed && nowMs - this.#malformed.atMs < SETTLE_MS) {
      this.#report('down', `its updates are malformed: ${this.#malformed.cause}`);
      return true;
    }
    if (lastSlot === undefined) return false;
    if (wasAhead) this.#report('live');
    else if (trust.tipSlot >= 0 && nowMs - this.#usefulAtMs > SETTLE_MS)
      this.#report(
        'down',
        trust.covers(lastSlot)
          ? 'it is not ahead of confirmed blocks'
          : 'its slots are far from ours, so it seems to be on another cluster',
      );
    return true;
  }

  #report(state: SourceStatus['state'], detail?: string): void {
    const { status, settings, output } = this.context;
    const line = `${NAME}: ${detail ?? `streaming ${settings.earlyKind}`}`;
    if (line === this.#reported) return;
    output.log[detail ? 'warn' : 'info']((this.#reported = line));
    status.setSource({ name: NAME, state, detail });
  }
}
