import { Worker } from 'node:worker_threads';
import { openBlockFees } from '../../chain/block-fees.js';
import { backoffMs, type Random } from '../../support/backoff.js';
import type { Clock } from '../../support/clock.js';
import { messageOf } from '../../support/log.js';
import type { FinishedBlock } from '../finished-block.js';
import type { IngestOutput, SourceKind } from '../ingest-output.js';
import type { IngestStart, WorkerCommand, WorkerData, WorkerMessage } from '../worker-messages.js';

export type SpawnWorker = (data: WorkerData) => Worker;

export interface ArrivedBlock extends FinishedBlock {
  source: SourceKind;
  ageMs: number;
}

export interface SupervisorOptions {
  /** Asked again at each restart, so that the new worker knows what the ring holds. */
  describeStart(): IngestStart;
  output: Omit<IngestOutput, 'hasRoom' | 'block'> & { block(arrived: ArrivedBlock): void };
  onRestart(): void;
  spawn: SpawnWorker;
  clock: Clock;
  random: Random;
}

const RESTART_BACKOFF = { firstMs: 200, longestMs: 10_000 };
/** A worker that lived this long was not part of a crash loop. */
const STABLE_AFTER_MS = 30_000;
const STOP_DEADLINE_MS = 1_000;
const VOID_AFTER_PAUSE = new Set<WorkerMessage['type']>(['block', 'early', 'tip', 'status']);
/** V8 would let the nursery grow to four times this, though little of what the worker makes outlives a block. */
const WORKER_LIMITS = { maxYoungGenerationSizeMb: 12 };

export const spawnIngestWorker: SpawnWorker = (workerData) =>
  new Worker(new URL('../worker/entry.js', import.meta.url), { workerData, resourceLimits: WORKER_LIMITS });

/** The main thread's end of ingest: it takes what the worker sends, and replaces a worker that dies. */
export class WorkerSupervisor {
  #worker: Worker | undefined;
  #crashes = 0;
  #isPaused = false;
  /** Until the worker has heard of each, its blocks and statuses are from before it. */
  #unheardPauses = 0;
  #cancelRestart: () => void = () => undefined;

  constructor(private readonly options: SupervisorOptions) {}

  start(): void {
    const { clock, random, output } = this.options;
    const backlog = new Int32Array(new SharedArrayBuffer(4));
    const startedMs = clock.monotonicMs();
    const worker = this.options.spawn({ ...this.options.describeStart(), isPaused: this.#isPaused, backlog });
    this.#worker = worker;
    this.#unheardPauses = 0;
    worker.on('message', (message: WorkerMessage) => {
      if (this.#worker !== worker && message.type !== 'log') return;
      try {
        this.#receive(message, backlog);
      } catch (error) {
        // Whatever a feed holds, it must not end the process.
        output.log.error(`a ${message.type} from ingest could not be taken in: ${messageOf(error)}`);
      }
    });
    worker.on('error', (error) =>
      output.log.error(`the ingest worker failed: ${error.stack ?? messageOf(error)}`),
    );
    worker.on('exit', () => {
      if (this.#worker !== worker) return;
      this.#worker = undefined;
      if (clock.monotonicMs() - startedMs > STABLE_AFTER_MS) this.#crashes = 0;
      const delayMs = backoffMs(++this.#crashes, RESTART_BACKOFF, random);
      output.log.warn(`the ingest worker stopped; restarting it in ${delayMs} ms`);
      this.options.onRestart();
      this.#cancelRestart = clock.after(delayMs, () => this.start());
    });
  }

  /** No block is given from now until `resume`. */
  pause(): void {
    this.#isPaused = true;
    this.#unheardPauses++;
    this.#worker?.postMessage('pause' satisfies WorkerCommand);
  }

  resume(): void {
    this.#isPaused = false;
    this.#worker?.postMessage('resume' satisfies WorkerCommand);
  }

  /** Nothing more is taken from the old worker. */
  replace(): void {
    void this.stop();
    this.start();
  }

  /** Lets the worker close its streams first: ending a thread in the middle of a native call is unsafe. */
  async stop(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    this.#cancelRestart();
    if (!worker) return;
    const cancelDeadline = this.options.clock.after(STOP_DEADLINE_MS, () => void worker.terminate());
    await new Promise((resolve) => worker.once('exit', resolve).postMessage('stop'));
    cancelDeadline();
  }

  #receive(message: WorkerMessage, backlog: Int32Array): void {
    const { output } = this.options;
    if (message.type === 'block' || message.type === 'early') Atomics.sub(backlog, 0, 1);
    if (this.#unheardPauses > 0 && VOID_AFTER_PAUSE.has(message.type)) return;
    switch (message.type) {
      case 'paused':
        this.#unheardPauses--;
        return;
      case 'block':
        return output.block({ ...message, block: openBlockFees(message.buffer) });
      case 'early':
        return output.early(message.slot, message.replay);
      case 'tip':
        return output.tip(message.slot, message.ageMs);
      case 'rewind':
        return output.rewind(message.lastGoodSlot);
      case 'status':
        return output.status(message.status);
      case 'count':
        return output.count(message.event, message.source);
      case 'log':
        return output.log[message.level](message.message);
    }
  }
}
