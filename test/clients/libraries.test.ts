// Unmodified client libraries, pointed at feegauge and nothing else.
import { once } from 'node:events';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { Solana } from '@quicknode/sdk';
import { generateKeyPairSigner } from '@solana/kit';
import * as web3 from '@solana/web3.js';
import { createHelius } from 'helius-sdk';
import { Helius } from 'helius-sdk-1';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { block, feesOf, POOL, PROGRAM, START, txs } from '../support/blocks.js';
import { makeCertificate } from '../support/certificate.js';
import { outlastRequestsTo } from '../support/open-requests.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { serverHolding, spawnProgram } from '../support/test-server.js';

const POOL_PRICE = 77_000;
const usePool = () =>
  new web3.TransactionInstruction({
    programId: new web3.PublicKey(PROGRAM),
    keys: [{ pubkey: new web3.PublicKey(POOL), isSigner: false, isWritable: true }],
  });

async function start() {
  const bids = [...txs(Array(200).fill(POOL_PRICE), [POOL]), ...txs(Array(300).fill(5))];
  const { node, server } = await serverHolding([block(START, bids)], { apiKeys: 'the-key' });
  node.keepMining(200);
  outlastRequestsTo(server.url);
  // web3.js closes an idle socket itself. If the server closed it first, it would redial a port no longer ours.
  const metrics = async () => (await fetch(`${server.url}/metrics?api-key=the-key`)).text();
  onTestFinished(() =>
    vi.waitUntil(async () => (await metrics()).includes('websocket_connections 0'), 30_000),
  );
  const landedPrices = () =>
    [...node.ledger.blocks.values()].slice(1).flatMap((mined) => [...feesOf(mined).prices]);
  return { node, server, landedPrices, url: `${server.url}/?api-key=the-key` };
}

describe('web3.js 1', () => {
  it('sends and confirms a transaction', async () => {
    const { node, url } = await start();
    const connection = new web3.Connection(url, 'confirmed');
    const signature = await web3.sendAndConfirmTransaction(
      connection,
      new web3.Transaction().add(usePool()),
      [web3.Keypair.generate()],
    );
    expect(node.desk.statusOf(signature)).toMatchObject({ err: null });
  });

  it('follows slots, and subscribes again after the upstream drops', async () => {
    const { node, url } = await start();
    const connection = new web3.Connection(url);
    const slots = [];
    const listener = connection.onSlotChange(({ slot }) => slots.push(slot));
    await expect.poll(() => slots.length).toBeGreaterThan(0);
    for (const socket of node.pubSub.clients) socket.terminate();
    const droppedAt = node.ledger.tipSlot;
    await expect.poll(() => slots.at(-1)).toBeGreaterThan(droppedAt);
    await connection.removeSlotChangeListener(listener);
  });
});

describe('helius-sdk 1.5', () => {
  it('estimates, and lands a smart transaction at that price', async () => {
    const { url, landedPrices } = await start();
    const { rpc } = new Helius('', 'mainnet-beta', 'helius-sdk', url);
    expect(
      await rpc.getPriorityFeeEstimate({ accountKeys: [POOL], options: { priorityLevel: 'High' } }),
    ).toEqual({ priorityFeeEstimate: POOL_PRICE });
    await rpc.sendSmartTransaction([usePool()], [web3.Keypair.generate()]);
    expect(landedPrices()).toEqual([POOL_PRICE]);
  });
});

describe('helius-sdk 3', () => {
  it.each([0, 1])('estimates, and prices a version %s smart transaction', async (version) => {
    const { server } = await start();
    const helius = createHelius({ baseUrl: server.url, apiKey: 'the-key' });
    expect(
      await helius.getPriorityFeeEstimate({ accountKeys: [POOL], options: { recommended: true } }),
    ).toEqual({ priorityFeeEstimate: POOL_PRICE });
    const instructions = [{ programAddress: PROGRAM, accounts: [{ address: POOL, role: 1 }] }];
    const created = await helius.tx.createSmartTransaction({
      version,
      signers: [await generateKeyPairSigner()],
      instructions,
    });
    expect(created.priorityFee).toBe(POOL_PRICE);
  });

  describeNeeding('openssl', findProgram('openssl'), 'behind TLS', () => {
    it('lands a smart transaction', async () => {
      const { server, landedPrices } = await start();
      const { tls, authority } = makeCertificate();
      const proxy = createServer(tls, (client) => {
        const plain = connect(Number(new URL(server.url).port), '127.0.0.1').on('error', () =>
          client.destroy(),
        );
        client
          .on('error', () => {})
          .on('close', () => plain.destroy())
          .pipe(plain)
          .pipe(client);
      });
      await once(proxy.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void proxy.close());
      const args = [
        'test/clients/helius-3-send.js',
        `https://localhost:${proxy.address().port}`,
        PROGRAM,
        POOL,
      ];
      const sender = spawnProgram(process.execPath, args, { env: { NODE_EXTRA_CA_CERTS: authority } });
      expect([await sender.exited, sender.output()]).toEqual([0, expect.stringContaining('confirmed')]);
      expect(landedPrices()).toEqual([POOL_PRICE]);
    });
  });
});

describe('other dialects', () => {
  it("gives web3.js's getRecentPrioritizationFees", async () => {
    const connection = new web3.Connection((await start()).url);
    expect(await connection.getRecentPrioritizationFees()).toEqual([{ slot: START, prioritizationFee: 5 }]);
    const lockedWritableAccounts = [new web3.PublicKey(POOL)];
    expect(await connection.getRecentPrioritizationFees({ lockedWritableAccounts })).toEqual([
      { slot: START, prioritizationFee: POOL_PRICE },
    ]);
  });

  it('serves @quicknode/sdk', async () => {
    const endpoint = new Solana({ endpointUrl: (await start()).url });
    const { result } = await endpoint.fetchEstimatePriorityFees({ last_n_blocks: 100, account: PROGRAM });
    expect(result.per_compute_unit).toMatchObject({ low: 5, extreme: POOL_PRICE });
    const transaction = new web3.Transaction().add(usePool());
    const prepared = await endpoint.prepareSmartTransaction({
      transaction,
      payerPublicKey: web3.Keypair.generate().publicKey,
      feeLevel: 'high',
    });
    expect(web3.ComputeBudgetInstruction.decodeSetComputeUnitPrice(prepared.instructions[1])).toEqual({
      microLamports: BigInt(POOL_PRICE),
    });
  });
});
