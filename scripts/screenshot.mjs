// Makes the README's picture: the demo's dashboard in its first surge. It needs Chromium, and takes about a minute.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { chromium } from 'playwright-core';

const LONGEST_WAIT_MS = 180_000;
/** Long enough for the chart to show the surge's shape. */
const INTO_SURGE_MS = 12_000;

const executablePath = process.env.PATH.split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
  .find(existsSync);
if (!executablePath) throw new Error('chromium is not on the PATH');

async function dashboardUrlOf(demo) {
  for await (const line of createInterface(demo.stdout)) {
    const [, url] = /dashboard at (\S+)/.exec(line) ?? [];
    if (url) return url;
  }
  throw new Error('the demo ended before it was ready');
}

const demo = spawn(process.execPath, ['dist/cli.js', 'demo', '--port', '0', '--with-sends'], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
process.on('exit', () => demo.kill());
const url = await dashboardUrlOf(demo);
demo.stdout.resume();

const browser = await chromium.launch({ executablePath });
const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
await page.goto(url);
await page.waitForSelector('#headline[data-mood="busy"]', { timeout: LONGEST_WAIT_MS });
await page.waitForTimeout(INTO_SURGE_MS);
await page.screenshot({ path: 'docs/dashboard.png', fullPage: true });
await browser.close();
demo.kill();
