import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { chain } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { serverHolding } from '../support/test-server.js';

const OWN_PAGE = { 'x-feegauge-page': '1' };
const askForPass = (server, headers, method = 'POST') =>
  new Promise((resolve) => request(`${server.url}/dashboard/pass`, { method, headers }, resolve).end()).then(
    json,
  );
const outcomeOf = (url, headers) => openSocket(url, { headers }).then(() => 'open', String);

it('lets in its own origin only under a name that no stranger can point at it', async () => {
  const { server } = await serverHolding(chain(1));
  for (const [origin, headers, outcome] of [
    ['http://feegauge:4141', { host: 'feegauge:4141' }, 'open'],
    ['http://fees.ns.svc.cluster.local', { host: 'fees.ns.svc.cluster.local' }, 'open'],
    ['http://localhost:8080', { 'x-forwarded-host': 'localhost:8080' }, 'open'],
    ['http://localhost:8080', {}, '403'],
    ['http://other:4141', { host: 'feegauge:4141' }, '403'],
    ['http://feegauge.:4141', { host: 'feegauge.:4141' }, '403'],
    ['http://localhost.evil.example', { host: 'localhost.evil.example' }, '403'],
    ['https://evil.example', { host: 'evil.example' }, '403'],
    ['http://evil.example', { 'x-forwarded-host': 'evil.example', ...OWN_PAGE }, '403'],
    ['null', OWN_PAGE, '403'],
  ])
    expect(await outcomeOf(server.url, { origin, ...headers }), origin).toContain(outcome);
});

it('gives a pass only to its own page, and honours it only from that origin', async () => {
  const { server } = await serverHolding(chain(1));
  const origin = 'https://fees.example';
  const preflight = { origin, 'access-control-request-headers': 'x-feegauge-page' };
  expect(await askForPass(server, preflight, 'OPTIONS')).toHaveProperty('error');
  expect(await askForPass(server, { origin })).toHaveProperty('error');
  const { pass } = await askForPass(server, { origin, ...OWN_PAGE });
  const url = `${server.url}/dashboard/stream?page-pass=${pass}`;
  expect(await outcomeOf(url, { origin })).toBe('open');
  expect(await outcomeOf(url, { origin: 'https://evil.example' })).toContain('403');
});

it('names the setting in the reply, and once a minute in the log', async () => {
  const { server } = await serverHolding(chain(1));
  const ask = () => askForPass(server, { origin: 'http://fees.example', host: 'fees.example' });
  const logged = () => server.log().match(/http:\/\/fees.example .*CORS_ORIGINS/g);
  for (let i = 0; i < 3; i++) expect((await ask()).error.message).toMatch(/CORS_ORIGINS.*API_KEYS/);
  expect(logged()).toHaveLength(1);
  server.skipAhead(61);
  await ask();
  expect(logged()).toHaveLength(2);
});
