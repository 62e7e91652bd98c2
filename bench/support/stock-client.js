// Triton's client as its README uses it, or web3.js polling. Either only receives and decodes.
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import triton from '@triton-one/yellowstone-grpc';

const Client = triton.default ?? triton;
const GZIP = 0;
const ANY = { accountInclude: [], accountExclude: [], accountRequired: [] };
let newestSlot = 0;

async function subscribe({ url, mode, isCompressed }) {
  const channel = {
    grpcMaxDecodingMessageSize: 2 ** 28,
    grpcDefaultCompressionAlgorithm: isCompressed ? GZIP : undefined,
  };
  const client = new Client(`http://${url}`, undefined, channel);
  await client.connect();
  const filters =
    mode === 'blocks'
      ? { blocks: { all: { ...ANY, includeTransactions: true } } }
      : { transactions: { all: ANY }, blocksMeta: { all: {} } };
  const none = {
    accounts: {},
    slots: {},
    transactions: {},
    transactionsStatus: {},
    blocks: {},
    blocksMeta: {},
    entry: {},
    accountsDataSlice: [],
  };
  const stream = await client.subscribe({ ...none, ...filters, commitment: 1 });
  stream.on(
    'data',
    ({ block, blockMeta }) => (newestSlot = Number((block ?? blockMeta)?.slot ?? newestSlot)),
  );
}

async function poll({ url }) {
  const { Connection } = createRequire(new URL('../../test/clients/', import.meta.url))('@solana/web3.js');
  const connection = new Connection(url, 'confirmed');
  for (newestSlot = await connection.getSlot(); ; await sleep(200))
    for (const tipSlot = await connection.getSlot(); newestSlot < tipSlot; newestSlot++)
      await connection.getBlock(newestSlot + 1, { maxSupportedTransactionVersion: 0, rewards: false });
}

process.on('message', async (order) => {
  if (order.mode === 'polling') void poll(order);
  else if (order.url) await subscribe(order);
  const { user, system } = process.cpuUsage();
  process.send({ newestSlot, cpuMs: (user + system) / 1000 });
});
