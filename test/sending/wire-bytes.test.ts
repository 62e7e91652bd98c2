import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { loadLookedUpKeys } from '../../src/chain/lookup-table.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { findState, openStore } from '../../src/state/open-state.js';
import { systemClock } from '../../src/support/clock.js';
import { bytesOf, OTHER, POOL, START } from '../support/blocks.js';
import { anyTransaction, TABLE, tableAccount, writing } from '../support/kit-transactions.js';
import { describeWithShared, SHARED } from '../support/requirements.js';
import { nodeWithMarket, sendingWithState, withSending } from '../support/restartable.js';
import { signerFor, startSending } from '../support/sending.js';
import { TestNode } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

const copiesAt = (node) => node.callsTo('sendTransaction').map(({ params }) => params[0]);

function signedWithTable(node) {
  node.ledger.accounts.set(TABLE, tableAccount([POOL, OTHER]));
  const options = { instructions: writing(POOL, OTHER), version: 0, tables: { [TABLE]: [POOL, OTHER] } };
  return signerFor(node)(600, options);
}

it('keeps the wire bytes of any transaction as they were once its tables are loaded', () => {
  fc.assert(
    fc.property(anyTransaction, ({ wire, table }) => {
      const view = readWireTransaction(new TransactionView(), Buffer.from(wire));
      loadLookedUpKeys(view, [Buffer.concat(table.map(bytesOf))]);
      expect(view.wire).toEqual(wire);
    }),
    { seed: 1 },
  );
});

it('has test nodes accept bytes after a transaction, and never land it, as Agave does', async () => {
  const { node, signed } = await nodeWithMarket();
  const { text, signature } = signed();
  const padded = Buffer.concat([Buffer.from(text, 'base64'), Buffer.alloc(32)]).toString('base64');
  expect(node.methods.sendTransaction(padded, { encoding: 'base64' })).toBe(signature);
  expect(node.mempool.size).toBe(0);
});

it.each([true, false])('sends only the given bytes, everywhere (table cached: %s)', async (isCached) => {
  const relay = await TestNode.start();
  const { node, server, manage, becomes } = await startSending({
    relays: [{ name: 'r', url: relay.rpcUrl }],
  });
  const transaction = signedWithTable(node);
  if (isCached) await server.result('prepareTransaction', [{ transaction: transaction.text }]);
  await manage(transaction);
  await expect.poll(() => Math.min(copiesAt(node).length, copiesAt(relay).length)).toBeGreaterThan(2);
  expect(new Set([...copiesAt(node), ...copiesAt(relay)])).toEqual(new Set([transaction.text]));
  node.mine();
  await becomes(transaction, { state: 'confirmed' });
});

it('trims looked-up keys from a stored transaction, and lands it', async () => {
  const { node, server, settings } = await sendingWithState();
  const transaction = signedWithTable(node);
  await server.manage(transaction);
  await server.app.close();
  const log = { error() {}, debug() {}, info() {} };
  const found = await findState(settings.stateDir, undefined, log);
  const store = await openStore(settings.stateDir, found, { clock: systemClock, log });
  store.startWriting(found.label.genesisHash);
  const wire = Buffer.from(transaction.text, 'base64');
  store.set(`signed/${transaction.signature}`, Buffer.concat([wire, bytesOf(POOL), bytesOf(OTHER)]));
  await store.close();
  node.mempool.clear();

  const after = withSending(await startServer(settings));
  await after.reach(START, 1);
  await expect.poll(() => node.mempool.size).toBe(1);
  expect(new Set(copiesAt(node))).toEqual(new Set([transaction.text]));
  node.mine();
  await after.becomes(transaction, 'confirmed');
});

describeWithShared('a mainnet transaction with a lookup table', () => {
  it('goes out as it came in, once its table is cached', async () => {
    const { getTransaction, getAccountInfo } = JSON.parse(
      readFileSync(join(SHARED, 'data/v0-with-lookup-table.json'), 'utf8'),
    );
    const [text] = getTransaction.transaction;
    const { node, server, manage } = await startSending();
    for (const [address, { value }] of Object.entries(getAccountInfo))
      node.ledger.accounts.set(address, { owner: value.owner, data: Buffer.from(value.data[0], 'base64') });
    expect((await server.estimate({ transaction: text })).warnings).toBeUndefined();
    await manage({ text }, { skipPreflight: true });
    expect([Buffer.from(text, 'base64').length, copiesAt(node)[0]]).toEqual([698, text]);
  });
});
