import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createRedactor } from '../src/support/redact.js';
import { openHttpPool } from '../src/upstream/http-post.js';
import { redactIfError } from '../src/upstream/rpc-text.js';
import { Upstream } from '../src/upstream/upstream.js';

const KEY = 'provider-key-1234';

/** Answers each request with the next step of the script. */
async function start(...script) {
  const server = createServer((request, response) => {
    const step = script.shift();
    if (step === 'reset') request.socket.resetAndDestroy();
    else response.end(JSON.stringify(step));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const urls = [`http://127.0.0.1:${server.address().port}/?api-key=${KEY}`];
  const clock = { monotonicMs: () => 0, unixMs: () => 0 };
  const redact = createRedactor(urls, []);
  const upstream = new Upstream({
    urls,
    timeoutMs: 5000,
    openHttp: openHttpPool,
    clock,
    log: console,
    redact,
  });
  onTestFinished(async () => {
    await upstream.close();
    server.close();
  });
  return { upstream, script };
}

it('repeats a read after a reset, once', async () => {
  const { upstream } = await start({ result: 1 }, 'reset', { result: 2 }, 'reset', 'reset', { result: 3 });
  expect(await upstream.call('getSlot')).toBe(1);
  expect(await upstream.call('getSlot')).toBe(2);
  await expect(upstream.call('getSlot')).rejects.toThrow('broke off');
});

it('never repeats a once-only call', async () => {
  const { upstream, script } = await start('reset', { result: 1 });
  await expect(upstream.call('requestAirdrop', [], { onlyOnce: true })).rejects.toThrow('broke off');
  expect(script).toHaveLength(1);
});

it('says that a refusal after a reset follows an unclear try', async () => {
  const { upstream } = await start('reset', { error: { code: -32002, message: 'no' } });
  await expect(upstream.call('sendTransaction')).rejects.toMatchObject({ followsUnclearTry: true });
});

it('hides the key anywhere in error data', async () => {
  const { upstream } = await start({ error: { code: -1, message: KEY, data: { [KEY]: [KEY, 7, null] } } });
  const error = await upstream.call('simulateTransaction').catch((thrown) => thrown);
  expect([error.message, error.data]).toEqual(['[hidden]', { '[hidden]': ['[hidden]', 7, null] }]);
});

it('hides an escaped key in a forwarded error', () => {
  const reply = `{"error":{"data":"${KEY.replace('-', '\\u002d')}"}}`;
  expect(redactIfError(reply, createRedactor([], [KEY]))).toBe('{"error":{"data":"[hidden]"}}');
});

describe('the deadline of a streamed reply', () => {
  const TIMEOUT_MS = 1000;
  /** More than the sockets and streams on the way can hold. */
  const LONG = Buffer.alloc(32 * 1024 * 1024);

  async function streamFrom(answer) {
    const server = createServer((_request, response) => answer(response)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const target = openHttpPool(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(async () => {
      await target.close();
      server.close();
    });
    return (await target.post({ body: '{}', timeoutMs: TIMEOUT_MS, bufferUpToBytes: 1 })).body;
  }

  it('ends one that stalls', async () => {
    const body = await streamFrom((response) => response.write('[1,'));
    await expect(buffer(body)).rejects.toThrow('sent no more of its answer in 1000 ms');
  });

  it('lets a slow one take longer, as long as it keeps coming', async () => {
    const body = await streamFrom(async (response) => {
      for (let i = 0; i < 15; i++, await sleep(TIMEOUT_MS / 10)) response.write('1,');
      response.end();
    });
    expect(String(await buffer(body))).toBe('1,'.repeat(15));
  });

  it("does not count our own reader's pause", async () => {
    const body = await streamFrom((response) => response.end(LONG));
    await sleep(1.5 * TIMEOUT_MS);
    expect((await buffer(body)).length).toBe(LONG.length);
  });

  it('runs again after that pause, even if nothing more comes', async () => {
    const body = await streamFrom((response) => response.write(LONG.subarray(0, 1024)));
    // As if the last chunk had filled it.
    body.write(LONG);
    await sleep(1.5 * TIMEOUT_MS);
    await expect(buffer(body)).rejects.toThrow('sent no more of its answer');
  });
});
