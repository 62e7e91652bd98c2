// The worker thread's entry: real clocks and sockets in, messages out.
import { EventEmitter } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { systemClock } from '../../support/clock.js';
import type { LogLevel } from '../../support/log.js';
import { collectYoungGarbage } from '../../support/tune-runtime.js';
import { openHttpPool } from '../../upstream/http-post.js';
import { finishBlock } from '../finished-block.js';
import type { IngestOutput } from '../ingest-output.js';
import { type Pauses, runIngest } from './run-ingest.js';
import type { WorkerCommand, WorkerData, WorkerMessage } from '../worker-messages.js';
import { loadTransport } from './yellowstone/load-transport.js';

const MOST_WAITING_BLOCKS = 200;

const port = parentPort!;
const { backlog, ...start } = workerData as WorkerData;
const post = (message: WorkerMessage, transfer?: ArrayBuffer[]): void => port.postMessage(message, transfer);
const logAt = (level: LogLevel) => (message: string) => post({ type: 'log', level, message });

const output: IngestOutput = {
  block(block, source, ageMs) {
    const [{ buffer }, { index, replay }] = [block, finishBlock(block)];
    const indexBuffers = Object.values(index).map((array: ArrayBufferView) => array.buffer as ArrayBuffer);
    Atomics.add(backlog, 0, 1);
    post({ type: 'block', buffer, index, replay, source, ageMs }, [buffer, ...indexBuffers]);
    setImmediate(collectYoungGarbage);
  },
  early(slot, replay) {
    Atomics.add(backlog, 0, 1);
    post({ type: 'early', slot, replay });
  },
  tip: (slot, ageMs) => post({ type: 'tip', slot, ageMs }),
  rewind: (lastGoodSlot) => post({ type: 'rewind', lastGoodSlot }),
  hasRoom: () => Atomics.load(backlog, 0) < MOST_WAITING_BLOCKS,
  status: (status) => post({ type: 'status', status }),
  count: (event, source) => post({ type: 'count', event, source }),
  log: { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') },
};

const { grpcUrl, grpcClient, earlyUrl } = start.settings;
const geyser = grpcUrl.length > 0 ? await loadTransport(grpcClient) : undefined;
const mayProbeStreams = geyser && start.settings.idleAfterSeconds !== undefined;
const grpcJs = earlyUrl || mayProbeStreams ? await loadTransport('grpc-js') : undefined;

const stop = new AbortController();
const pauses: Pauses = new EventEmitter();
// Commands wait in the port until now. The listener keeps the thread alive, even with no source left.
port.on('message', (command: WorkerCommand) => {
  if (command === 'pause') post({ type: 'paused' });
  if (command !== 'stop') return void pauses.emit(command);
  port.unref();
  stop.abort();
});

await runIngest(start, {
  output,
  clock: systemClock,
  random: Math.random,
  openHttp: openHttpPool,
  geyser,
  grpcJs,
  pauses,
  signal: stop.signal,
});
