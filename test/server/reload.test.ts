// SIGHUP, on the real command.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { chain } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { clientOf, serverHolding, spawnCli, temporaryFolder } from '../support/test-server.js';

async function serving(files, environmentIn) {
  const [node, cwd] = [await TestNode.start(), temporaryFolder(files)];
  const program = spawnCli([], { RPC_URL: node.rpcUrl, ...environmentIn(cwd) }, { cwd });
  const { url } = await program.listening();
  /** Gives what was logged. */
  async function reload(changed, lastWords = /SIGHUP/) {
    for (const [name, text] of Object.entries(changed))
      if (text === null) rmSync(join(cwd, name));
      else writeFileSync(join(cwd, name), text);
    const { length } = program.output();
    program.child.kill('SIGHUP');
    await expect.poll(() => program.output().slice(length)).toMatch(lastWords);
    return program.output().slice(length);
  }
  const statusOf = async (key) => (await fetch(`${url}/metrics?api-key=${key}`)).status;
  return { ...program, url, reload, statuses: (...keys) => Promise.all(keys.map(statusOf)) };
}

it('rotates a key, and keeps the old ones when the file is bad', async () => {
  const yamlOf = (...keys) => ({
    'a.yaml': `apiKeys:\n${keys.map((key) => `  - { name: web, key: ${key} }\n`).join('')}`,
  });
  const { url, reload, statuses, output } = await serving(yamlOf('SECRET-1'), () => ({ CONFIG: 'a.yaml' }));
  const paths = ['', '/dashboard/stream', '/api/v1/bundles/tip_stream'];
  const old = await Promise.all(paths.map((path) => openSocket(`${url}${path}?api-key=SECRET-1`)));

  expect(await reload(yamlOf('SECRET-1', 'SECRET-2'))).toContain('added: 1 (web), removed: 0');
  expect((await old[0].call('health')).result).toBe('ok');
  const fresh = await openSocket(`${url}/SECRET-2`);
  await reload(yamlOf('SECRET-2'));
  expect(await Promise.all(old.map(({ closed }) => closed))).toEqual([1008, 1008, 1008]);

  for (const [text, cause] of [
    ['apiKeys: [SECRET-3', 'not valid YAML'],
    ['apiKeys: [{ name: web, key:SECRET-3 }]', 'unknown field'],
    ['apiKeys: [SECRET-3]\nmaxPrice: cheap', 'maxPrice in a.yaml'],
    ['apiKeys: []', 'would let everyone in'],
    ['', 'would let everyone in'],
    [null, 'ENOENT'],
  ]) {
    expect(await reload({ 'a.yaml': text })).toMatch(new RegExp(`kept the old keys: .*${cause}`));
    expect(await statuses('', 'SECRET-1', 'SECRET-2', 'SECRET-3')).toEqual([401, 401, 200, 401]);
  }
  const more = 'apiKeys: [SECRET-2]\nmaxPrice: 123456\nearlyXToken: SECRET-4';
  expect((await fresh.call('health')).result).toBe('ok');
  expect(await reload({ 'a.yaml': more }, /restart/)).toContain('change EARLY_X_TOKEN, MAX_PRICE"');
  // The key is now another caller's.
  expect(await fresh.closed).toBe(1008);
  expect(output()).not.toMatch(/SECRET|123456/);
});

it("warns when a rotation drops the entry that held a caller's limits", async () => {
  const fresh = '{ name: web, key: NEW }';
  const both = { 'a.yaml': `apiKeys: [{ name: web, key: OLD, allowMethods: [getSlot] }, ${fresh}]` };
  const { reload } = await serving(both, () => ({ CONFIG: 'a.yaml' }));
  expect(await reload({ 'a.yaml': `apiKeys: [${fresh}]` }, /limits/)).toContain(
    'limits of web to: every method',
  );
});

it('reads .env again, though Compose has made variables of it', async () => {
  const textOf = (key) => ({ '.env': `TEAM=${key}\nAPI_KEYS=\${TEAM},other` });
  const { reload, statuses } = await serving(textOf('first'), () => ({
    STARTED_BY: 'compose',
    TEAM: 'first',
    API_KEYS: 'first,other',
  }));
  await reload(textOf('second'));
  expect(await statuses('first', 'second', 'other')).toEqual([401, 200, 200]);
});

it.each([
  ['a variable', { '.env': 'API_KEYS=second' }, () => ({ API_KEYS: 'first' })],
  [
    "systemd's copy of its file",
    { 'feegauge.env': 'API_KEYS=first' },
    (folder) => ({ API_KEYS: 'first', CREDENTIALS_DIRECTORY: folder }),
  ],
])('says that keys from %s need a restart', async (_, files, environmentIn) => {
  const { reload, statuses } = await serving(files, environmentIn);
  expect(await reload({})).toMatch(/changed no key.*restart/);
  expect(await statuses('first', 'second')).toEqual([200, 401]);
});

it.each([{}, { corsOrigins: 'https://app.example' }])('closes an open server with %o', async (settings) => {
  const { server, node } = await serverHolding(chain(1), settings);
  const { closed } = await openSocket(server.url);
  server.app.replaceKeys(['brand-new']);
  expect([await closed, (await server.post({})).status]).toEqual([1008, 401]);

  server.app.replaceKeys(['newer-yet']);
  server.app.log.info('brand-new newer-yet');
  expect(server.log()).toContain('[hidden] [hidden]');
  const call = { jsonrpc: '2.0', id: 1, method: 'getVersion' };
  await clientOf(server.url).post(call, {}, '/newer-yet?a=newer-yet&b=brand-new&c=1');
  expect(node.requests.findLast(({ body }) => body.includes('getVersion')).url).toMatch(/^[^?]*\?c=1$/);
});

it('closes the sockets of a key that loses a method, and not of one that gains one', async () => {
  const keysOf = (...allowMethods) => [{ name: 'web', key: 'web-key', allowMethods }];
  const { server } = await serverHolding(chain(1), { apiKeys: keysOf('priorityFeeSubscribe') });
  const { call, closed } = await openSocket(`${server.url}/web-key`);
  await call('priorityFeeSubscribe');
  server.app.replaceKeys(keysOf('priorityFeeSubscribe', 'health'));
  expect((await call('health')).result).toBe('ok');
  server.app.replaceKeys(keysOf('health'));
  expect(await closed).toBe(1008);
});
