// The HTTP figures again, with 100 alert rules and ten open dashboards.
import assert from 'node:assert/strict';
import { WebSocket } from 'ws';
import { measureHttp } from './http.js';
import { withLiveServer } from './support/live-server.js';

const RULE_KINDS = [
  { metric: 'high', above: 500_000 },
  { metric: 'medium', aboveMultiple: 3 },
  { metric: 'median_capacity_used_pct', above: 90 },
  { metric: 'veryHigh', window: '1min', above: 5e6 },
];

export default function monitored(workload) {
  const accounts = [...new Set(workload.requests.flatMap(({ accountKeys }) => accountKeys))];
  const alerts = Array.from({ length: 100 }, (_, i) => ({
    name: `rule ${i}`,
    account: i < 4 ? null : accounts[i],
    ...RULE_KINDS[i % 4],
  }));
  return withLiveServer(workload, { ALERTS: JSON.stringify(alerts) }, async (feed, server) => {
    const pages = Array.from(
      { length: 10 },
      () => new WebSocket(`${server.url.replace('http', 'ws')}/dashboard/stream`),
    );
    let snapshots = 0;
    for (const page of pages) page.on('message', () => snapshots++);
    const startedMs = performance.now();
    await measureHttp(workload, feed, server);
    assert.ok(
      snapshots > (0.9 * pages.length * (performance.now() - startedMs)) / 1000,
      'the dashboards fell behind',
    );
    for (const page of pages) page.terminate();
  });
}
