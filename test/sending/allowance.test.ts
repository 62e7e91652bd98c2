import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { latestBlockhash } from '../../src/demo/node-methods.js';
import { chain } from '../support/blocks.js';
import { enforcePlan } from '../support/plan.js';
import { signerFor, startSending } from '../support/sending.js';
import { serverHolding } from '../support/test-server.js';

const call = (method: string, id = 1) => ({ jsonrpc: '2.0', id, method, params: [] });

async function statesOf(server, transactions) {
  const signatures = transactions.map(({ signature }) => signature);
  const statuses = await server.result('getManagedTransactionStatus', [signatures]);
  return [...new Set(statuses.map((status) => status?.state))];
}

it.each([{ 'retry-after': '1' }, {}])(
  'ends 100 sends that fall due together on a plan of 50 calls a second (%o)',
  async (headers) => {
    const { node, server, signed, manage, mineEmpty } = await startSending({ resendIntervalMs: 2000 });
    const transactions = [];
    for (let i = 0; i < 100; i++) {
      transactions.push(signed());
      await manage(transactions[i], {
        lastValidBlockHeight: latestBlockhash(node.ledger).lastValidBlockHeight,
      });
      node.mine([]);
    }
    const plan = enforcePlan(node, 50, headers);
    await mineEmpty(170);
    await expect.poll(() => statesOf(server, transactions), { interval: 200 }).toEqual(['expired']);
    expect(plan.takenCount + plan.refusedCount).toBeLessThan(600);
  },
);

it('takes and ends two sends a second on a plan of 10, which polling alone would use up', async () => {
  const { node, server } = await serverHolding(chain(2), { slotTimeMs: 200 });
  const plan = enforcePlan(node, 10, { 'retry-after': '1' });
  const mining = setInterval(() => node.mine([]), 200);
  const signed = signerFor(node);
  const transactions = [];
  const replies = [];
  for (let i = 0; i < 12; i++) {
    transactions.push(signed());
    replies.push(server.call('sendManagedTransaction', [transactions[i].text, { encoding: 'base64' }]));
    await sleep(500);
  }
  const results = (await Promise.all(replies)).map(({ result }) => result);
  clearInterval(mining);
  expect(results).toEqual(transactions.map(({ signature }) => signature));
  for (let i = 0; i < 170; i++) node.mine([]);
  await expect.poll(() => statesOf(server, transactions), { interval: 200 }).toEqual(['expired']);
  expect(plan.refusedCount).toBeLessThan(plan.takenCount / 4);
});

it('takes a refused history request for no answer, and asks again', async () => {
  const { node, server, signed, manage } = await startSending({ resendIntervalMs: 60_000 });
  const transactions = Array.from({ length: 100 }, () => signed());
  await Promise.all(transactions.map((each) => manage(each)));
  let refusedCount = 0;
  node.intercept = ({ method }, response, body) => {
    if (method === 'getBlock') return response.writeHead(503).end();
    if (!body.includes('"searchTransactionHistory":true') || refusedCount > 0) return false;
    refusedCount++;
    return response.writeHead(429).end();
  };
  node.store(...chain(500, node.ledger.tipSlot + 1));
  node.mine([]);
  await expect.poll(() => statesOf(server, transactions), { interval: 200 }).toEqual(['expired']);
  expect(refusedCount).toBe(1);
});

it('sends while 300 slow forwarded calls hold all of their connections', async () => {
  const { node, server, signed, manage } = await startSending({ resendIntervalMs: 60_000 });
  const gate = new EventTarget();
  const opened = new Promise((resolve) => gate.addEventListener('open', () => resolve(false)));
  node.intercept = ({ method }) => method === 'getProgramAccounts' && opened;
  const forwarded = Array.from({ length: 300 }, () => server.call('getProgramAccounts'));
  await expect.poll(() => node.callsTo('getProgramAccounts').length).toBe(256);
  const transaction = signed();
  expect((await manage(transaction)).result).toBe(transaction.signature);
  expect(node.callsTo('sendTransaction')).toHaveLength(1);
  gate.dispatchEvent(new Event('open'));
  await Promise.all(forwarded);
});

it('refuses and logs a send whose first copy cannot leave, and keeps the worker and callers waiting too', async () => {
  const { node, server, signed, manage } = await startSending();
  const error = { code: -32429, message: 'rate limited' };
  const replies = [
    { id: 0, result: 1 },
    { id: 1, error },
  ];
  node.intercept = ({ method }, response) =>
    method === 'getEpochInfo' &&
    response.writeHead(200, { 'retry-after': '60' }).end(JSON.stringify(replies));
  await server.post([call('getEpochInfo', 0), call('getEpochInfo', 1)]);
  const forwarded = await server.post(call('getBalance'));
  expect(forwarded.status).toBe(429);
  expect(Number(forwarded.headers.get('retry-after'))).toBeGreaterThan(50);
  // A gap in the stream makes the worker want a block.
  const [missed, next] = chain(2, node.ledger.tipSlot + 1);
  node.store(missed);
  node.publish(next);
  expect((await manage(signed())).error.message).toContain('this transaction was not sent');
  expect(server.log()).toContain('the first copy of a transaction cannot leave');
  expect([...node.callsTo('sendTransaction'), ...node.callsTo('getBalance')]).toEqual([]);
  expect(node.callsTo('getBlock').map(({ params }) => params[0])).not.toContain(missed.slot);
});

it('logs first copies that RPC_URL does not take, once a minute', async () => {
  const { node, server, signed, manage } = await startSending();
  node.intercept = ({ method }, response) => method === 'sendTransaction' && response.writeHead(503).end();
  for (let i = 0; i < 3; i++) await manage(signed());
  expect(server.log().match(/RPC_URL did not take a transaction: .*503/g)).toHaveLength(1);
});
