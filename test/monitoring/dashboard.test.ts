import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { block, POOL, START, tip, tx, txs, WALLET } from '../support/blocks.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { TestNode } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

const executablePath = findProgram('chromium') ?? findProgram('chromium-browser');
const MARKUP = '<img/src=x/onerror=alert(1)>';

describeNeeding('Chromium', executablePath, 'the dashboard', () => {
  let browser;
  beforeAll(
    async () =>
      void (browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })),
  );
  afterAll(() => browser.close());

  async function open(settings = {}, { simulated = false, ...pageOptions } = {}) {
    const node = await TestNode.start();
    node.store(
      ...Array.from({ length: 30 }, (_, i) =>
        block(START + i, [
          tx(70_000, [POOL], { unitsConsumed: 190_000 }),
          ...txs([20_000, 20_000]),
          tip(4000),
        ]),
      ),
    );
    const server = await startServer({ rpcUrl: node.rpcUrl, apiKeys: 'the-key', ...settings }, { simulated });
    await server.reach(START + 29, 30);
    const page = await browser.newPage(pageOptions);
    onTestFinished(() => page.close());
    const [problems, origins] = [[], new Set()];
    page
      .on('pageerror', (error) => problems.push(error.message))
      .on('dialog', () => problems.push('a dialog opened'));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on('request', (request) => origins.add(new URL(request.url()).origin));
    await page.goto(`${server.url}/?api-key=the-key`);
    const shows = (selector: string, text) => expect.poll(() => page.innerText(selector)).toMatch(text);
    await shows('#state', 'Live');
    const paste = async (text: string) => (
      await page.fill('#subject', text),
      page.press('#subject', 'Enter')
    );
    return { node, server, page, problems, origins, shows, paste };
  }

  it('shows the market with its history at once, follows it, and loads nothing from elsewhere', async () => {
    const { node, server, page, problems, origins, shows } = await open();
    expect((await fetch(server.url)).status).toBe(401);
    expect(await page.innerText('#headline')).toMatch(/20,000[^]*0\.000009 SOL/);
    expect([await page.locator('#levels dd').count(), await page.locator('#blocks i').count()]).toEqual([
      6, 30,
    ]);
    await shows('#chart', /Medium\s*20,000/);
    await shows('#tips', /jito\s+4,000/);
    await shows('#hot', POOL.slice(0, 6));
    await shows('#landing', 'p75 to p95');
    await shows('#ingest', /RPC_URL\s+live/);
    node.mine(txs([3_000_000]));
    await shows('#levels', '3,000,000');
    expect([
      problems,
      [...origins],
      await page.isVisible('#simulated'),
      await page.isVisible('#trouble'),
    ]).toEqual([[], [server.url], false, false]);
  });

  it('prices what is pasted, names its driver, and gives a curl line that works', async () => {
    const { page, shows, paste } = await open();
    await paste(` "${WALLET}" `);
    await shows('#answer', /20,000 µlamports[^]*chain as a whole/);
    await paste(wireOf(writing(WALLET, POOL)).toString('base64'));
    await shows('#answer', `Driven by ${POOL}.`);
    expect(await page.innerText('body')).not.toContain('the-key');
    const { stdout } = await promisify(exec)(await page.innerText('#answer pre'), {
      env: { ...process.env, API_KEY: 'the-key' },
    });
    expect(JSON.parse(stdout).result.priorityFeeEstimate).toBe(70_000);
  });

  it('keeps pasted and configured markup as text', async () => {
    const { page, problems, shows, paste } = await open({
      alerts: [{ name: MARKUP, metric: 'medium', above: 1 }],
    });
    await paste(MARKUP);
    await shows('#answer', MARKUP);
    await shows('#alerts', `Alert: ${MARKUP}`);
    expect([await page.locator('img').count(), problems]).toEqual([0, []]);
  });

  it('makes simulated data, stale data and a lost connection plain, and recovers', async () => {
    const { node, server, page, shows } = await open({}, { simulated: true });
    expect(await page.isVisible('#simulated')).toBe(true);
    server.skipAhead(601);
    await shows('#trouble', /^STALE/);
    expect(await page.title()).toMatch(/^Stale/);
    server.skipAhead(600);
    await shows('#recommended', '–');
    await server.app.close();
    await shows('#trouble', /^CONNECTION LOST/);
    await startServer({ rpcUrl: node.rpcUrl, port: new URL(server.url).port });
    await shows('#state', 'Live');
    expect(await page.isVisible('#trouble')).toBe(false);
  });

  it('fits a phone, follows the colour scheme, and works by keyboard', async () => {
    const { node, page, shows } = await open(
      {},
      { viewport: { width: 360, height: 740 }, colorScheme: 'dark' },
    );
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect([await page.evaluate('document.documentElement.scrollWidth'), await background()]).toEqual([
      360,
      'rgb(13, 17, 23)',
    ]);
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    expect(await background()).toBe('rgb(243, 245, 248)');
    for (const key of ['Tab', 'Tab', 'Tab']) await page.keyboard.press(key);
    node.mine(txs([1], [POOL]));
    await shows('#hot', '31');
    await page.keyboard.press('Enter');
    await shows('#answer', POOL);
  });
});
