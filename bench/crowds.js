// Part of the `limits` section: many ordinary clients at once.
import { once } from 'node:events';
import { request } from 'node:http';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { subscribePlainly } from './fairness.js';
import { bodyOf } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { startHeavyClient } from './support/processes.js';
import { median, report, show } from './support/report.js';

const upTo = (count) => Array.from({ length: count }, (_, i) => i);

export const measurePushesAmongCalls = (workload) =>
  withLiveServer(workload, {}, async (feed, server) => {
    const subscribers = [];
    while (subscribers.length < 500) subscribers.push(await subscribePlainly(server));
    const accounts = [...new Set(workload.requests.flatMap(({ accountKeys }) => accountKeys))];
    const heavy = startHeavyClient();
    await heavy.ask({ url: server.url, load: 'singles', accounts });
    const lagsInSlots = [];
    for (const { socket, slots } of subscribers)
      socket.on('message', () => lagsInSlots.push(feed.slot - slots.at(-1)));
    await sleep(15_000);
    await heavy.stop();
    for (const { socket } of subscribers) socket.terminate();
    const worstSlots = lagsInSlots.reduce((most, lag) => Math.max(most, lag));
    const detail = `median ${median(lagsInSlots)}, of ${lagsInSlots.length} values`;
    report('500 subscribers among single calls: oldest value', worstSlots, ' slots', { atMost: 10 }, detail);
  });

/** Gives false if the reply was cut off. */
async function readWhole(url, body) {
  const [response] = await once(request(url, { method: 'POST' }).end(body), 'response');
  return finished(response.resume()).then(
    () => true,
    () => false,
  );
}

async function peakBytesWhile(workload, fetchTen) {
  let result;
  await withLiveServer(workload, {}, async (_feed, server) => {
    const wereWhole = await Promise.all(upTo(24).map(() => fetchTen(server.url)));
    result = { ...(await server.memory()), cutOffCount: wereWhole.filter((isWhole) => !isWhole).length };
  });
  return result;
}

export async function measureLongBatches(workload) {
  const calls = upTo(10).map((id) => bodyOf('getLarge', [], id));
  const batched = await peakBytesWhile(workload, (url) => readWhole(url, `[${calls}]`));
  const singly = await peakBytesWhile(workload, async (url) => {
    for (const call of calls) if (!(await readWhole(url, call))) return false;
    return true;
  });
  const name = '24 batches of ten 4 MB replies';
  const detail = `${show(batched.peakBytes / 1e6)} MB against ${show(singly.peakBytes / 1e6)}`;
  report(
    `${name}: memory, of single calls`,
    batched.peakBytes / singly.peakBytes,
    'x',
    { atMost: 2.5 },
    detail,
  );
  report(`${name}: clients cut off`, batched.cutOffCount, '', { atMost: 0 });
}
