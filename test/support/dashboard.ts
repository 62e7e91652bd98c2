import { expect } from 'vitest';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { block, POOL, START, tip, tx, txs } from './blocks.js';
import { TestNode } from './test-node.js';
import { startServer } from './test-server.js';

export const shown = (price: number) => price.toLocaleString('en-US');

/** Gives the function that opens the dashboard of a new server, which holds 30 calm blocks. */
export const dashboardOpener =
  (newPage) =>
  async (settings = {}, { simulated = false, ...pageOptions } = {}) => {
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
    const page = await newPage(pageOptions);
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
  };
