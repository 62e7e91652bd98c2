import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { chain, POOL } from '../support/blocks.js';
import { freePort } from '../support/free-port.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { openSocket } from '../support/socket.js';
import { clientOf, serverHolding, spawnProgram, temporaryFolder } from '../support/test-server.js';

const [nginx, analyze] = [findProgram('nginx'), findProgram('systemd-analyze')];
const executablePath = findProgram('chromium') ?? findProgram('chromium-browser');

/** The shipped file, with only its ports changed, and whatever `edit` does. */
async function behindNginx(settings = {}, edit = (site: string) => site) {
  const { server } = await serverHolding(chain(1), settings);
  const ports = { 4141: new URL(server.url).port, 8080: await freePort(), 8081: await freePort() };
  const site = readFileSync('config/nginx.conf', 'utf8').replace(
    /\b(4141|8080|8081)\b/g,
    (port) => ports[port],
  );
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  const folder = temporaryFolder({
    'site.conf': edit(site),
    'main.conf': `daemon off; master_process off; pid pid; events {} http { ${paths.join(' ')} include site.conf; }`,
  });
  const program = spawnProgram(nginx, ['-p', folder, '-c', 'main.conf', '-e', 'stderr']);
  const url = `http://127.0.0.1:${ports[8080]}/fees`;
  await expect.poll(() => fetch(`${url}/health`).then(({ status }) => status, program.output)).toBe(200);
  return { server, url, nextPortUrl: `http://127.0.0.1:${ports[8081]}/fees` };
}

const without = (header: string) => (site: string) =>
  site.replace(new RegExp(`proxy_set_header ${header} .*`), '');

describeNeeding('nginx and Chromium', nginx && executablePath, 'behind nginx', () => {
  let browser;
  const args = ['--disable-gpu', '--no-proxy-server', '--host-resolver-rules=MAP * 127.0.0.1'];
  beforeAll(async () => void (browser = await chromium.launch({ executablePath, args })));
  afterAll(() => browser.close());

  async function open(url: string, name: string) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    await page.goto(url.replace('127.0.0.1', name));
    return { page, shows: (selector, text) => expect.poll(() => page.innerText(selector)).toMatch(text) };
  }

  it('serves calls and subscriptions, with or without the slash', async () => {
    const { url, nextPortUrl } = await behindNginx({ apiKeys: 'the-key' });
    for (const path of ['?api-key=the-key', '/?api-key=the-key', '/the-key']) {
      const reply = await clientOf(url).post({ jsonrpc: '2.0', id: 1, method: 'getSlot' }, {}, path);
      expect(await reply.json()).toHaveProperty('result');
      expect(await (await openSocket(nextPortUrl + path)).call('slotSubscribe')).toHaveProperty('result');
    }
  });

  it.each([
    ['under a bare name', 'feegauge', {}, undefined],
    ['when Host is rewritten', 'localhost', {}, without('Host')],
    [
      'when Host is rewritten, under a public name with keys',
      'fees.example',
      { apiKeys: 'the-key' },
      without('Host'),
    ],
  ])('shows the dashboard %s', async (_, name, settings, edit) => {
    const { url } = await behindNginx(settings, edit);
    const { page, shows } = await open(`${url}?api-key=the-key`, name);
    await shows('#state', 'Live');
    await page.fill('#subject', POOL);
    await page.press('#subject', 'Enter');
    await shows('#answer', /curl .*\/fees\//);
  });

  it.each([
    ['a public name without keys', 'fees.example', undefined, /CORS_ORIGINS.*API_KEYS/],
    ['a proxy that drops Upgrade', 'localhost', without('Upgrade'), /pass on the Upgrade/],
  ])('says what to change for %s', async (_, name, edit, advice) => {
    const { url, server } = await behindNginx({}, edit);
    await (await open(url, name)).shows('#trouble', advice);
    expect(server.log()).toMatch(advice);
  });
});

describeNeeding('systemd-analyze', analyze, 'the systemd unit', () => {
  it('is valid', () => {
    const { status, stderr } = spawnSync(analyze, ['verify', 'config/feegauge.service'], {
      encoding: 'utf8',
    });
    expect([status, stderr.match(/.*feegauge.*/g)]).toEqual([0, null]);
  });
});
