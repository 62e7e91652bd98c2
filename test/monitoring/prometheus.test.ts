import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../support/free-port.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { spawnCli, spawnProgram, temporaryFolder } from '../support/test-server.js';

const read = (name: string) => readFileSync(`config/${name}`, 'utf8');
const promtool = (args: string, input?: string) =>
  execFileSync('promtool', args.split(' '), { input, stdio: 'pipe' }).toString();

describeNeeding('prometheus', findProgram('prometheus') && findProgram('promtool'), 'Prometheus', () => {
  it('accepts the config, and passes the tests of every rule', () => {
    expect(promtool('check config config/prometheus/prometheus.yml')).toContain('SUCCESS');
    expect(promtool('test rules config/prometheus/rules.test.yml')).toContain('SUCCESS');
    for (const { alert } of parse(read('prometheus/rules.yml')).groups[0].rules)
      expect(read('prometheus/rules.test.yml')).toContain(alert);
  });

  it(
    "scrapes the demo, has data for every Grafana query, and sees the demo's spike alert",
    { timeout: 120_000 },
    async () => {
      const server = await spawnCli(['demo', '--with-sends']).listening();
      const config = read('prometheus/prometheus.yml')
        .replace('feegauge:4141', new URL(server.url).host)
        .replaceAll(': 5s', ': 1s');
      const cwd = temporaryFolder({ 'prometheus.yml': config, 'rules.yml': read('prometheus/rules.yml') });
      const address = `127.0.0.1:${await freePort()}`;
      spawnProgram(
        'prometheus',
        ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`],
        { cwd },
      );
      const hasData = (query: string) =>
        fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)
          .then((response) => response.json())
          .then(({ data }) => data.result.some(({ value }) => value[1] !== 'NaN'))
          .catch(() => false);

      const queries = JSON.parse(read('grafana/dashboard.json')).panels.flatMap(({ targets }) =>
        targets.map(({ expr }) => expr),
      );
      const inRules = read('prometheus/rules.yml').match(/feegauge_\w+/g);
      expect(queries.length).toBeGreaterThan(10);
      for (const query of [
        ...queries,
        ...inRules,
        'max_over_time(feegauge_alert_firing{rule="Fee spike"}[5m]) == 1',
      ]) {
        await expect
          .poll(() => hasData(query), { timeout: 90_000, interval: 250, message: query })
          .toBe(true);
      }
      expect(promtool('check metrics', await server.metrics())).toBe('');
    },
  );
});
