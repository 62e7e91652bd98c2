import { resolve } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { serveOnLoopback } from '../../src/demo/rpc-server.js';
import { POOL } from '../support/blocks.js';
import { describeInChromium } from '../support/browser.js';
import { startSending } from '../support/sending.js';

const ENTRY_POINTS = {
  'feegauge/client': resolve('dist/client/index.js'),
  'feegauge/web3': resolve('dist/client/web3.js'),
};
const FOR_BROWSER = { bundle: true, platform: 'browser', write: false, logLevel: 'silent' };

it.each(Object.entries(ENTRY_POINTS))(
  '%s loads nothing of the server, of Node or of web3.js',
  async (_name, path) => {
    const { metafile } = await build({ ...FOR_BROWSER, entryPoints: [path], metafile: true });
    const foreign = Object.keys(metafile.inputs).filter(
      (file) => !/^dist\/client\/|node_modules\/@solana\/(?!web3)/.test(file),
    );
    expect(foreign).toEqual([]);
  },
);

describeInChromium('the client in a browser', (newPage) => {
  it('lands a payment through a wallet that signs, one that signs and sends, and a kit signer', async ({
    onTestFinished,
  }) => {
    const { outputFiles } = await build({
      ...FOR_BROWSER,
      entryPoints: ['test/clients/browser-app.js'],
      alias: ENTRY_POINTS,
    });
    const site = await serveOnLoopback((_request, response) =>
      response.end('<!doctype html><title>App</title>'),
    );
    onTestFinished(() => site.close());
    const { node, server } = await startSending({ corsOrigins: site.url });
    node.keepMining();
    const page = await newPage();
    await page.goto(site.url);
    await page.addScriptTag({ content: outputFiles[0].text });
    const signatures = await page.evaluate(
      ([url, recipient]) => globalThis.payInEveryWay(url, recipient),
      [server.url, POOL],
    );
    await expect
      .poll(() => server.result('getManagedTransactionStatus', [signatures]))
      .toMatchObject(Array(3).fill({ state: 'confirmed', priorityFeeEstimate: 10_000 }));
  });
});
