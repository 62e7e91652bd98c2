import { startFeed } from './feed.js';
import { startFeegauge } from './processes.js';

/** Runs `task` against a server whose ring is full, while five blocks a second keep arriving. */
export async function withLiveServer(workload, settings, task) {
  const feed = await startFeed(workload);
  const server = await startFeegauge({ ...feed.settings, ...settings });
  await feed.fillAndKeepSending();
  await server.reach(feed.slot);
  await task(feed, server);
  await server.stop();
  feed.close();
}
