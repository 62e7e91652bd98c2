import { jsonSchema } from '@json-schema-tools/meta-schema';
import { openrpcDocument } from '@open-rpc/meta-schema';
import Ajv from 'ajv';
import { expect, it } from 'vitest';
import { POOL } from '../support/blocks.js';
import { base58, wireOf, writing } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';

const newAjv = () => new Ajv({ strict: false, validateFormats: false, validateSchema: false });

it('is a valid OpenRPC document, the same by method and by route', async () => {
  const { server } = await startSending();
  const document = await server.result('rpc.discover');
  expect(await (await fetch(`${server.url}/openrpc.json`)).json()).toEqual(document);
  const validate = newAjv().addSchema(jsonSchema, 'https://meta.json-schema.tools').compile(openrpcDocument);
  expect(validate(document) || validate.errors).toBe(true);
  expect(validate({ ...document, methods: [{ name: 'no params' }] })).toBe(false);
});

it("describes every method's real params and replies", async () => {
  const { server, node, signed, becomes, mineEmpty } = await startSending({ maxLookbackSlots: 77 });
  const [landed, pending, draft] = [signed(), signed(), wireOf(writing(POOL)).toString('base64')];
  await server.result('sendManagedTransaction', [landed.text]);
  node.mine();
  await becomes(landed, { state: 'confirmed' });
  await mineEmpty(12);
  const everything = { includeAllPriorityFeeLevels: true, includeDetails: true, includeBlockFill: true };
  const estimates = [[], [{ accountKeys: [POOL], options: { ...everything, withinSlots: 5, maxPrice: 9 } }]];
  const views = [[], [{ account: POOL, window: '1hr' }]];
  const calls = {
    health: [[]],
    getHealth: [[]],
    getPriorityFeeEstimate: estimates,
    getPriorityFeeEstimateV1: estimates,
    getPriorityFeeEstimateV2: estimates,
    getClearingPrices: [[{ transaction: draft, options: { lookbackSlots: 3 } }]],
    getScoreboard: [[]],
    getBlockFillMetrics: [[], [{ account: base58(Buffer.alloc(32, 7)) }]],
    getPriorityFeeRecommendation: views,
    getPriorityFeeStats: views,
    getHotAccounts: [[{ limit: 2 }]],
    getRecentPrioritizationFees: [[], [[POOL], { percentile: 50 }], [{ lockedWritableAccounts: [POOL] }]],
    qn_estimatePriorityFees: [[], [10, POOL, 2]],
    getTipEstimate: [[{ relay: 'jito' }]],
    prepareTransaction: [
      [{ transaction: draft, options: { withinSlots: 5, loadedAccountsDataSizeLimit: false } }],
    ],
    simulateTransaction: [[draft, { encoding: 'base64', includePriorityFeeEstimate: true }]],
    sendManagedTransaction: [[pending.text, { encoding: 'base64', skipPreflight: true }]],
    getManagedTransactionStatus: [[[landed, pending, signed()].map(({ signature }) => signature)]],
    getLandingStats: [[]],
  };
  const { methods } = await server.result('rpc.discover');
  expect(methods.map(({ name }) => name).sort()).toEqual(Object.keys(calls).sort());
  const ajv = newAjv();
  const problemsOf = (schema, value) => (ajv.validate(schema, value) ? undefined : ajv.errorsText());
  for (const skippedSeconds of [0, 700]) {
    // Stale data adds warnings, and fails the health check.
    server.skipAhead(skippedSeconds);
    for (const { name, params, result } of methods.filter(
      ({ name }) => !skippedSeconds || name !== 'getHealth',
    ))
      for (const given of calls[name]) {
        expect(given.length, name).toBeGreaterThanOrEqual(params.filter(({ required }) => required).length);
        given.forEach((value, i) => expect(problemsOf(params[i].schema, value), name).toBeUndefined());
        expect(problemsOf(result.schema, await server.result(name, given)), name).toBeUndefined();
      }
  }
  const { params, result } = methods.find(({ name }) => name === 'getPriorityFeeEstimate');
  expect(problemsOf(params[0].schema, { options: { lookbackSlots: 78 } })).toContain('<= 77');
  expect(problemsOf(result.schema, { unheardOf: 1 })).toContain('additional');
  const required = methods.filter(({ params }) => params[0]?.required).map(({ name }) => name);
  expect(required).toEqual([
    'prepareTransaction',
    'simulateTransaction',
    'sendManagedTransaction',
    'getManagedTransactionStatus',
  ]);
});

it.each([
  [{ withinSlots: 10 }, 'params has an unknown field "withinSlots"; it belongs in options'],
  [{ transaction: base58(Buffer.alloc(64, 200)) }, 'transaction is a signature; give the transaction itself'],
])('names the slip in %j', async (request, message) => {
  const { server } = await startSending();
  expect((await server.call('getPriorityFeeEstimate', [request])).error.message).toContain(message);
});
