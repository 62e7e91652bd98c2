import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { block, POOL, START, tip, tx, txs, WALLET } from '../support/blocks.js';
import { startEarlyNode } from '../support/early-node.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { TestNode } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

const executablePath = findProgram('chromium') ?? findProgram('chromium-browser');
const shown = (price: number) => price.toLocaleString('en-US');

/** Runs in the page: the figures that reach past their card, or that a table's scrolling hides. */
function clippedFigures() {
  return [...document.querySelectorAll('main :is(strong, td)')]
    .filter((cell) => {
      const text = document.createRange();
      text.selectNodeContents(cell);
      return (
        text.getBoundingClientRect().right > cell.closest('.table, section').getBoundingClientRect().right + 1
      );
    })
    .map((cell) => cell.textContent);
}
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
    /** Fills twelve blocks to their limit for `account`, or for the whole block. */
    async function surge(price: number, account?: string) {
      const limit = account ? DEMO_RULES.accountCostLimit : DEMO_RULES.blockCostLimit;
      const bids = () =>
        txs(Array(Math.floor(limit / 1_400_000)).fill(price), account ? [account] : [], {
          unitLimit: 1_400_000,
          unitsConsumed: 1_398_000,
        });
      for (let i = 0; i < 12; i++) node.mine([...bids(), tip(1_500_000_000)]);
      await server.reach(START + 41, 42);
    }
    const ask = async (method: string, ...params) =>
      (await (await server.post({ jsonrpc: '2.0', id: 1, method, params }, {}, '/the-key')).json()).result;
    const quote = async (accountKeys = []) =>
      shown(
        (await ask('getPriorityFeeEstimate', { accountKeys, options: { withinSlots: 10 } }))
          .priorityFeeEstimate,
      );
    return { node, server, page, problems, origins, shows, paste, surge, ask, quote };
  }

  it('shows how far ahead the early feed is', async () => {
    const early = await startEarlyNode('deshred');
    const { shows } = await open({ earlyUrl: early.url });
    await early.subscribed();
    const timer = setInterval(() => early.publish(START + 31, [tx(1)]), 200);
    onTestFinished(() => clearInterval(timer));
    await shows('#early', /2 slots \(.+\) ahead/);
  });

  it('shows the market with its history at once, follows it, and loads nothing from elsewhere', async () => {
    const { node, server, page, problems, origins, shows, ask } = await open();
    expect((await fetch(server.url)).status).toBe(401);
    expect(await page.innerText('#headline')).toMatch(
      /Pay now\s+0 [^]*90% likely to land within 10 slots[^]*there is room[^]*0\.000005 SOL/,
    );
    await shows('#window', 'last 30 blocks');
    await shows('#recommended', '20,000');
    expect([await page.locator('#levels dd').count(), await page.locator('#blocks i').count()]).toEqual([
      6, 30,
    ]);
    await shows('#chart', /Cheapest block\s*0\s*Medium\s*20,000\s*Quote\s*0/);
    await shows('#tips', /jito\s+4,000/);
    await shows('#hot', POOL.slice(0, 6));
    await shows('#landing', '75 to 95%');
    await shows('#misses', /Outbid\s+0[^]*Not delivered\s+0[^]*Unknown\s+0/);
    await shows('#ingest', /RPC_URL\s+live/);
    node.mine(txs([3_000_000]));
    await shows('#levels', '3,000,000');
    for (let i = 0; i < 9; i++) node.mine(txs([20_000]));
    await server.reach(START + 39, 40);
    const [low] = (await ask('getScoreboard')).rows;
    await shows('#scores', `Low\t100.0%\t–\t${shown(low.meanPriorityFeeLamports)}`);
    await shows('#evidence', `${low.count} cases`);
    expect([
      problems,
      [...origins],
      await page.isVisible('#simulated'),
      await page.isVisible('#trouble'),
    ]).toEqual([[], [server.url], false, false]);
  });

  it('names a crowded account, quotes what is pasted, and gives a curl line that works', async () => {
    const { page, shows, paste, surge, quote } = await open();
    await surge(500_000, POOL);
    await shows('#crowded', `Pay ${await quote([POOL])} if it writes ${POOL.slice(0, 6)}`);
    expect(await page.innerText('#quote')).toBe('0');
    await paste(` "${WALLET}" `);
    await shows('#answer', /^0 µlamports[^]*there is room/);
    await paste(wireOf(writing(WALLET, POOL)).toString('base64'));
    await shows('#answer', `Bottleneck: ${POOL}.`);
    expect(await page.innerText('body')).not.toContain('the-key');
    const { stdout } = await promisify(exec)(await page.innerText('#answer pre'), {
      env: { ...process.env, API_KEY: 'the-key' },
    });
    await shows('#answer', `${shown(JSON.parse(stdout).result.priorityFeeEstimate)} µlamports`);
  });

  it('lets people set the goal, and copy the request for it', async () => {
    const { page, shows, paste } = await open({}, { permissions: ['clipboard-read'] });
    for (const [label, value] of [
      ['Deadline', '5'],
      ['Confidence', '99.5'],
      ['Compute units', '80000'],
    ])
      await page.getByLabel(label).fill(value);
    await paste(POOL);
    await shows('#answer', /99.5% likely to land within 5 slots.*At 80,000 CU.*"accountKeys":\["/s);
    await page.getByText('Copy this request').click();
    expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(
      /^curl .*"withinSlots":5,"confidencePercent":99.5,"computeUnitLimit":80000/,
    );
  });

  it('knows a signature, and says that an alert looks back', async () => {
    const { node, shows, paste } = await open({
      alerts: [{ name: 'Fee spike', metric: 'medium', above: 1 }],
    });
    await shows('#alerts', /looks back over the last 10 s/);
    await shows('#adaptive', /pays the plain quote. \d+% of recent transactions paid that price or less/);
    await paste('5'.repeat(88));
    await shows('#answer', /That is a signature, and the upstream did not give/);
    node.methods.getTransaction = () => ({
      transaction: [wireOf(writing(POOL)).toString('base64'), 'base64'],
    });
    await paste('5'.repeat(88));
    await shows('#answer', /That is a signature.*90% likely to land/s);
  });

  it('leads with the quote in a surge, and cuts off no price at 390 px', async () => {
    const { page, shows, paste, surge, quote } = await open({}, { viewport: { width: 390, height: 800 } });
    await surge(123_456_789_000);
    await shows('#quote', await quote());
    await shows('#bottleneck', 'block space');
    await shows('#crowded', /^$/);
    await paste(POOL);
    await shows('#answer', '123,456,789,000');
    expect(await page.evaluate(clippedFigures)).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  });

  it('makes no promise for a quote that MAX_PRICE held down', async () => {
    const { shows, surge } = await open({ maxPrice: 1_000 });
    await surge(500_000);
    await shows('#promise', /^Held down by MAX_PRICE/);
    await shows('#quote', /^1,000$/);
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
    await shows('#quote', '–');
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
    for (let stop = 0; stop < 8; stop++) await page.keyboard.press('Tab');
    node.mine(txs(Array(40).fill(1234), [POOL]));
    await shows('#hot', '1,234');
    await page.keyboard.press('Enter');
    await shows('#answer pre', POOL);
  });
});
