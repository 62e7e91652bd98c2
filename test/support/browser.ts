import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { describeNeeding, findProgram } from './requirements.js';

const executablePath = findProgram('chromium') ?? findProgram('chromium-browser');

/** `body` is given the function that opens a page, which closes with its test. */
export function describeInChromium(name: string, body: (newPage) => void) {
  describeNeeding('Chromium', executablePath, name, () => {
    let browser;
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    });
    afterAll(() => browser.close());
    body(async (options = {}) => {
      const page = await browser.newPage(options);
      onTestFinished(() => page.close());
      return page;
    });
  });
}
