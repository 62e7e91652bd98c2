// The dashboard under real clicks and typing, on a desktop and on a phone.
import { describe, expect, it } from 'vitest';
import { POOL, txs, WALLET } from '../support/blocks.js';
import { describeInChromium } from '../support/browser.js';
import { dashboardOpener } from '../support/dashboard.js';

const SCREENS = { desktop: { width: 1280, height: 800 }, phone: { width: 390, height: 800 } };

async function type(page, label: string, text: string) {
  await page.getByLabel(label).click({ clickCount: 3 });
  await page.keyboard.type(text);
}

describeInChromium("the dashboard's form", (newPage) => {
  describe.each(Object.entries(SCREENS))('on a %s', (_name, viewport) => {
    const open = (settings = {}) =>
      dashboardOpener(newPage)(settings, { viewport, permissions: ['clipboard-read'] });

    it('copies and answers what is in the form now, and says in plain words what it cannot read', async () => {
      const { page, shows, problems } = await open();
      async function copied() {
        await page.click('#copy');
        await shows('#copy', 'Copied');
        return page.evaluate(() => navigator.clipboard.readText());
      }
      await type(page, 'Quote your own', `solscan.io/account/${POOL}#transfers`);
      await type(page, 'Confidence', '99,5');
      await type(page, 'Compute units', '200k');
      expect(await copied()).toContain(
        `["${POOL}"],"options":{"withinSlots":10,"confidencePercent":99.5,"computeUnitLimit":200000`,
      );
      await shows('#answer', /99.5% likely.*At 200,000 CU the priority fee is 0 SOL.*Basis: room/s);

      await type(page, 'Compute units', '80.000');
      expect(await page.innerText('#answer')).not.toContain('200,000');
      expect(await copied()).toContain('"computeUnitLimit":80000');

      await type(page, 'Deadline', '1');
      await page.locator('#hot .account').first().click();
      await shows('#answer', /^The deadline must be a whole number from 3 to 150/);
      await page.click('#copy');
      await shows('#answer', /^Nothing was copied/);
      await page.getByLabel('Deadline').clear();
      await page.getByLabel('Confidence').clear();
      await page.locator('#hot .account').first().click();
      await shows('#answer', '90% likely to land within 10 slots');

      await type(page, 'Quote your own', 'hello');
      await shows('#answer', /^“hello” is not an address/);
      await page.fill('#subject', 'A'.repeat(200));
      await shows('#answer', /^That could not be read as a transaction/);
      expect(problems).toEqual([]);
    });

    it('loses no slow click while the rows change, and holds the form still as an alert comes and eases', async () => {
      const alerts = [
        { name: 'Fee spike', metric: 'medium', window: '1s', above: 50_000, clearBelow: 20_000 },
      ];
      const { node, page, shows, surge } = await open({ alerts });
      const formTop = () =>
        page.evaluate(() => document.querySelector('#subject').getBoundingClientRect().top + scrollY);
      const calmTop = await formTop();
      await surge(500_000, POOL);
      await shows('#alerts', /is 500,000 µlamports \/ CU, which is over 50,000/);
      await shows('#mood', 'An account is busy');
      expect(await formTop()).toBe(calmTop);

      await page.locator(`#hot [value="${POOL}"]`).hover();
      await page.mouse.down();
      for (let i = 0; i < 5; i++) node.mine(txs(Array(20).fill(21_627), [WALLET]));
      await page.waitForTimeout(1500);
      await page.mouse.up();
      expect(await page.inputValue('#subject')).toBe(POOL);
      await shows('#alerts', 'has eased to 21,627 µlamports / CU. The alert ends below 20,000');
      expect(await formTop()).toBe(calmTop);
    });

    it('asks a visitor for the key, and takes one in the path too', async () => {
      const { server, page, shows } = await open();
      expect((await page.goto(server.url)).status()).toBe(401);
      expect(await page.isVisible('#refused')).toBe(false);
      for (const key of ['wrong', 'the-key']) {
        await type(page, 'needs an API key', key);
        await page.getByText('Open the dashboard').click();
        await page.locator(key === 'wrong' ? '#refused' : '#headline').waitFor();
      }
      await shows('#state', 'Live');
      for (const path of ['/the-key', '/the-key/']) {
        await page.goto(server.url + path);
        await shows('#state', 'Live');
      }
      expect((await fetch(`${server.url}/other?api-key=the-key`)).status).toBe(404);
      expect((await (await fetch(server.url)).json()).error.message).toContain('API key');
    });
  });
});
