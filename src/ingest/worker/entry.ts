// The worker thread's entry: real clocks and sockets in, messages out.
import { setMaxListeners } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { systemClock } from '../../support/clock.js';
import type { LogLevel } from '../../support/log.js';
import { collectYoungGarbage } from '../../support/tune-runtime.js';
import { openHttpPool } from '../../upstream/http-post.js';
import { finishBlock } from '../finished-block.js';
import type { IngestOutput } from '../ingest-output.js';
import { runIngest } from './run-ingest.js';
import type { WorkerData, WorkerMessage } from '../worker-messages.js';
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

const stop = new AbortController();
// Every source and every fetch listens for the stop.
setMaxListeners(0, stop.signal);
// The only message that ever comes. Until then the listener keeps the thread alive, even with no source left.
port.once('message', () => stop.abort());

const { grpcUrl, grpcClient, earlyUrl } = start.settings;

await runIngest(start, {
  output,
  clock: systemClock,
  random: Math.random,
  openHttp: openHttpPool,
  geyser: grpcUrl.length > 0 ? await loadTransport(grpcClient) : undefined,
  earlyTransport: earlyUrl ? await loadTransport('grpc-js') : undefined,
  signal: stop.signal,
});
