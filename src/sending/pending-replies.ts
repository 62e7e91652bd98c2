import type { Clock } from '../support/clock.js';
import type { SendRecord } from './send-record.js';

interface PendingReply {
  reply: Promise<void>;
  settle(failure?: Error): void;
}

/** The callers who are waiting to hear whether their send was taken on. */
export class PendingReplies {
  readonly #pending = new Map<SendRecord, PendingReply>();

  /** `onDue` is called each `dueAfterMs` for as long as a caller waits. */
  constructor(
    private readonly clock: Clock,
    private readonly dueAfterMs: number,
    private readonly onDue: (send: SendRecord) => void,
  ) {}

  open(send: SendRecord): Promise<void> {
    let cancelReminder: () => void;
    const remind = (): void => {
      cancelReminder = this.clock.after(this.dueAfterMs, remind);
      this.onDue(send);
    };
    cancelReminder = this.clock.after(this.dueAfterMs, remind);
    let settle!: PendingReply['settle'];
    const reply = new Promise<void>((resolve, reject) => {
      settle = (failure) => {
        cancelReminder();
        this.#pending.delete(send);
        if (failure) reject(failure);
        else resolve();
      };
    });
    this.#pending.set(send, { reply, settle });
    return reply;
  }

  settle(send: SendRecord, failure?: Error): void {
    this.#pending.get(send)?.settle(failure);
  }

  /** Undefined if nobody is waiting for this one. It never rejects. */
  whenSettled(send: SendRecord | undefined): Promise<void> | undefined {
    return send && this.#pending.get(send)?.reply.catch(() => undefined);
  }

  async whenAllSettled(): Promise<void> {
    await Promise.allSettled([...this.#pending.values()].map(({ reply }) => reply));
  }
}
