// Loaded into the server under test, to report the whole process's resident memory and CPU time.
import { existsSync, readFileSync } from 'node:fs';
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

// A command ends by itself, with `process.exit`.
if (isMainThread)
  process.on('message', () =>
    process.send({ bytes: process.memoryUsage.rss(), peakBytes: peakBytes(), cpuMs: cpuMs() }),
  );
