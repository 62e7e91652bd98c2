// Loaded into the server under test, to report the whole process's resident memory and CPU time.
import { existsSync, readFileSync } from 'node:fs';
import { GCProfiler } from 'node:v8';
import { isMainThread } from 'node:worker_threads';

function peakBytes() {
  // On Linux, maxRSS starts at the size of the process that forked this one.
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
}

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

let profiler;

/** Call it twice: the difference is the heap bytes that the main thread allocated in between. */
function allocatedBytes() {
  const collections = profiler?.stop().statistics ?? [];
  const freed = ({ beforeGC, afterGC }) =>
    beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  const wasRunning = profiler !== undefined;
  profiler = wasRunning ? undefined : new GCProfiler();
  profiler?.start();
  return process.memoryUsage().heapUsed + collections.reduce((sum, each) => sum + freed(each), 0);
}

// A command ends by itself, with `process.exit`.
if (isMainThread)
  process.on('message', (question) => {
    if (question === 'allocated') process.send(allocatedBytes());
    if (question === 'memory')
      process.send({ bytes: process.memoryUsage.rss(), peakBytes: peakBytes(), cpuMs: cpuMs() });
  });
