// All that crosses between the main thread and the ingest worker.
import type { ChainLink } from '../chain/slot-window.js';
import type { Settings } from '../config/settings.js';
import type { BlockIndex } from '../market/ring/block-index.js';
import type { BlockReplay } from '../quotes/replay.js';
import type { LogLevel } from '../support/log.js';
import type { SharedBudget } from '../upstream/budget/budget.js';
import type { SharedMeter } from '../upstream/meter.js';
import type { IngestEvent, IngestStatus, SourceKind } from './ingest-output.js';

export interface IngestStart {
  settings: Settings;
  /** What the ring already holds, when this takes over from a worker that crashed. */
  held: ChainLink[];
  heldAgeMs?: number;
  /** The server is idle. */
  isPaused?: boolean;
  genesisHash: string | undefined;
  /** The main thread's budget for `RPC_URL`. It outlives a worker that crashes. */
  budget?: SharedBudget;
  meter?: SharedMeter;
}

export interface WorkerData extends IngestStart {
  /** One shared cell: how many blocks the worker has sent that the main thread has not yet taken. */
  backlog: Int32Array;
}

export type WorkerCommand = 'pause' | 'resume' | 'stop';

export type WorkerMessage =
  | {
      type: 'block';
      buffer: ArrayBuffer;
      index: BlockIndex;
      replay: BlockReplay;
      source: SourceKind;
      ageMs: number;
    }
  | { type: 'early'; slot: number; replay: BlockReplay | undefined }
  | { type: 'tip'; slot: number; ageMs: number }
  | { type: 'rewind'; lastGoodSlot: number }
  /** All that follows is from after the pause began. */
  | { type: 'paused' }
  | { type: 'status'; status: IngestStatus }
  | { type: 'count'; event: IngestEvent; source: SourceKind }
  | { type: 'log'; level: LogLevel; message: string };
