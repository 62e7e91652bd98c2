// Passes each managed send's outcome on: to its idempotency key, and to the log, once.
import { messageOf, oncePerMinute } from '../../support/log.js';
import type { Progress } from '../lifecycle/progress.js';
import type { SendRecord } from '../send-record.js';
import { outcomeFields } from '../send-status.js';
import type { Sender } from '../sender.js';
import type { SendingContext } from '../sending-context.js';
import type { IdempotencyKeys } from './idempotency-keys.js';

const RETRY_EVERY_MS = 2_000;
/** An outcome that is never stored is found again on the chain, when its key is next asked for. */
const MOST_UNSAVED = 50_000;

export class OutcomeRecorder {
  /** Whether each one's landing was taken back. */
  readonly #unsaved = new Map<SendRecord, boolean>();
  readonly #warnOnce: ReturnType<typeof oncePerMinute>;
  #cancelRetry: (() => void) | undefined;

  constructor(
    private readonly context: SendingContext,
    sender: Sender,
    private readonly keys: IdempotencyKeys,
  ) {
    this.#warnOnce = oncePerMinute(context);
    sender.on('newState', (send, before) => void this.#record(send, before));
  }

  async close(): Promise<void> {
    await this.keys.whenIdle();
    this.#cancelRetry?.();
  }

  async #record(send: SendRecord, before: Progress): Promise<void> {
    if (!send.isManaged) return;
    const { state } = send.progress;
    const fields = outcomeFields(send);
    const isLandingTakenBack = before.landedSlot !== undefined;
    const isNews = send.idempotencyKey === undefined || (await this.#save(send, isLandingTakenBack));
    if (isNews && state !== 'broadcast') this.context.log.info(`transaction ${state}`, fields);
    else if (isLandingTakenBack)
      this.context.log.warn("a transaction's block was dropped, so it has not landed after all", fields);
  }

  async #save(send: SendRecord, isLandingTakenBack: boolean): Promise<boolean> {
    if (!this.keys.store) return true;
    try {
      const isNews = await this.keys.saveState(send, isLandingTakenBack);
      this.#unsaved.delete(send);
      return isNews;
    } catch (error) {
      this.#warnOnce('an outcome cannot be stored under its idempotencyKey yet', `: ${messageOf(error)}`);
      if (this.#unsaved.size < MOST_UNSAVED)
        this.#unsaved.set(send, isLandingTakenBack || this.#unsaved.get(send) === true);
      this.#cancelRetry ??= this.context.clock.after(RETRY_EVERY_MS, () => void this.#retry());
      return true;
    }
  }

  /** It stops at the first failure, which sets the next retry. */
  async #retry(): Promise<void> {
    this.#cancelRetry = undefined;
    for (const [send, isLandingTakenBack] of this.#unsaved) {
      await this.#save(send, isLandingTakenBack);
      if (this.#cancelRetry) return;
    }
  }
}
