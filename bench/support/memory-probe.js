// Loaded into the server under test, to report the whole process's resident memory.
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  process.on('message', () =>
    process.send({ bytes: process.memoryUsage.rss(), peakBytes: 1024 * process.resourceUsage().maxRSS }),
  );
}
