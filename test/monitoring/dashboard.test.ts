import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { POOL, START, tx, txs, WALLET } from '../support/blocks.js';
import { describeInChromium } from '../support/browser.js';
import { dashboardOpener, shown } from '../support/dashboard.js';
import { startEarlyNode } from '../support/early-node.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { startServer } from '../support/test-server.js';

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

describeInChromium('the dashboard', (newPage) => {
  const open = dashboardOpener(newPage);

  it('shows how far ahead the early feed is', async () => {
    const early = await startEarlyNode('deshred');
    const { shows } = await open({ earlyUrl: early.url });
    await early.subscribed();
    const timer = setInterval(() => early.publish(START + 31, [tx(1)]), 200);
    onTestFinished(() => clearInterval(timer));
    await shows('#early', /2 slots \(.+\) ahead/);
  });

  it('looks busy, and charts the same quote that it leads with, when only the early feed shows a surge', async () => {
    const early = await startEarlyNode('deshred');
    const { node, page, shows, quote } = await open({ earlyUrl: early.url });
    const tint = () => page.locator('#headline').evaluate((card) => getComputedStyle(card).backgroundColor);
    const calmTint = await tint();
    await early.subscribed();
    const rush = txs(Array(150).fill(900_000), [], { unitLimit: 1_400_000 });
    const timer = setInterval(() => early.publish(START + 32, rush), 200);
    onTestFinished(() => clearInterval(timer));
    await expect.poll(() => quote()).not.toBe('0');
    node.mine(txs(Array(12).fill(0), [], { unitsConsumed: 199_000 }));
    await shows('#mood', 'Busy');
    const figures = await page.evaluate(() =>
      ['#quote', '.u-series:last-child .u-value'].map(
        (selector) => document.querySelector(selector).textContent,
      ),
    );
    expect([figures[1], figures[0] === '0', (await tint()) === calmTint]).toEqual([figures[0], false, false]);
  });

  it('shows the market with its history at once, follows it, and loads nothing from elsewhere', async () => {
    const { node, server, page, problems, origins, shows, ask } = await open();
    expect((await fetch(server.url)).status).toBe(401);
    expect(await page.innerText('#headline')).toMatch(
      /Pay now\s+Calm\s+0 [^]*90% likely to land within 10 slots[^]*0\.000005 SOL[^]*Basis: room/,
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

  it('knows a signature, and says how far an alert looks back', async () => {
    const { node, shows, paste } = await open({
      alerts: [{ name: 'Fee spike', metric: 'medium', above: 1 }],
    });
    await shows('#alerts', /The Medium price over the last 10 s is 20,000 µlamports \/ CU, which is over 1/);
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
    await shows('#bottleneck', 'block space. Basis: full');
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
    await shows('#evidence', 'no fresh blocks');
    await server.app.close();
    await shows('#trouble', /^CONNECTION LOST/);
    await startServer({ rpcUrl: node.rpcUrl, port: new URL(server.url).port });
    await shows('#state', 'Live');
    expect(await page.isVisible('#trouble')).toBe(false);
  });

  it('goes on counting the age of the last block while the server is out of reach', async () => {
    const { node, server, shows } = await open();
    node.mine([]);
    await shows('#position', `${shown(START + 30)}, `);
    await server.app.close();
    await shows('#position', /, ([4-9]\.?\d?|\d\d) s ago/);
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
    const legend = () =>
      page
        .locator('.u-marker')
        .last()
        .evaluate((marker) => getComputedStyle(marker).borderColor);
    expect(await legend()).toBe('rgb(98, 165, 255)');
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    expect(await legend()).toBe('rgb(23, 97, 209)');
    expect(await background()).toBe('rgb(243, 245, 248)');
    const isOnAccount = () => page.evaluate(() => document.activeElement.matches('.account'));
    for (let stop = 0; stop < 15 && !(await isOnAccount()); stop++) await page.keyboard.press('Tab');
    node.mine(txs(Array(40).fill(1234), [POOL]));
    await shows('#hot', '1,234');
    await page.keyboard.press('Enter');
    await shows('#answer pre', POOL);
  });
});
