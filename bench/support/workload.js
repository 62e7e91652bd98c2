// The blocks and requests that every section uses: real ones if the testkit is there, else the demo's.
import { existsSync } from 'node:fs';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { addressOf, keyBytes, keyOf } from '../../dist/chain/account-key.js';
import { loadLookedUpKeys } from '../../dist/chain/lookup-table.js';
import { isSimpleVote } from '../../dist/chain/cost-model.js';
import { TransactionView } from '../../dist/chain/transaction-view.js';
import { readWireTransaction } from '../../dist/chain/wire-transaction.js';
import { writeLockedKeys } from '../../dist/chain/write-locks.js';
import { Auction, FIRST_SLOT } from '../../dist/demo/auction.js';
import { encodeRpcBlock } from '../../dist/demo/encode-rpc-block.js';
import { blockUpdate } from '../../dist/demo/encode-updates.js';
import { SeededRandom } from '../../dist/demo/seeded-random.js';
import { scanUpdate } from '../../dist/ingest/worker/yellowstone/scan-update.js';

const TESTKIT = new URL('../../../shared/testkit/', import.meta.url);
const REQUEST_COUNT = 8000;
const TRANSACTIONS_TAG = (6 << 3) | 2;

/** A block's transactions as they stand in a block update, ready to be given any slot. */
function bodyOf(infos) {
  const heads = infos.map((info) => new BinaryWriter().uint32(TRANSACTIONS_TAG).uint32(info.length).finish());
  return { count: infos.length, bytes: Buffer.concat(infos.flatMap((info, i) => [heads[i], info])) };
}

export function bodyOfLedgerBlock(block) {
  const { bytes, spans } = scanUpdate(blockUpdate(block));
  return bodyOf(block.transactions.map((_, i) => bytes.subarray(spans[2 * i], spans[2 * i + 1])));
}

async function recorded() {
  const [chain, forms] = await Promise.all(
    ['chain.mjs', 'transactions.mjs'].map((name) => import(new URL(name, TESTKIT))),
  );
  const encode = ({ transactions }) => bodyOf(transactions.map(forms.toProtobuf));
  const blocks = chain.RECORDED_SLOTS.map(chain.recordedBlock);
  const transactions = blocks.flatMap((block) => block.transactions);
  const tables = new Map();
  for (const { lookups, meta } of transactions) {
    for (const role of ['writable', 'readonly']) {
      const places = lookups.flatMap((lookup) =>
        lookup[`${role}Indexes`].map((index) => [lookup.accountKey, index]),
      );
      places.forEach(([table, index], i) => {
        if (!tables.has(table)) tables.set(table, Buffer.alloc(256 * 32));
        keyBytes(keyOf(meta.loadedAddresses[role][i])).copy(tables.get(table), 32 * index);
      });
    }
  }
  const rpcTransactions = blocks[0].transactions.map((transaction) => forms.toRpcText(transaction, 'base64'));
  return {
    source: 'resampled mainnet blocks',
    firstSlot: blocks[0].slot + 1,
    bodies: chain.resampledChain({ seed: 'bench', count: 150, share: 1 }).map(encode),
    oneBlock: {
      body: encode(blocks[0]),
      transactions: blocks[0].transactions.map((transaction) => {
        const { writable = [], readonly = [] } = transaction.meta.loadedAddresses ?? {};
        const [loadedWritable, loadedReadonly] = [writable, readonly].map((list) =>
          list.map((address) => keyBytes(keyOf(address))),
        );
        return { wire: forms.toWire(transaction), loadedWritable, loadedReadonly };
      }),
      transactionsText: {
        base64: `[${rpcTransactions}]`,
        json: `[${blocks[0].transactions.map((transaction) => forms.toRpcText(transaction, 'json'))}]`,
      },
      rpcText: `{"result":{"parentSlot":1,"transactions":[${rpcTransactions}]}}`,
    },
    wires: transactions.map(forms.toWire),
    tables,
  };
}

function simulated() {
  const auction = new Auction('bench');
  const blocks = Array.from({ length: 330 }, () => auction.nextSlot(0))
    .filter(Boolean)
    .slice(-150);
  const largest = blocks.toSorted((a, b) => b.transactions.length - a.transactions.length)[0];
  return {
    source: "the demo's simulated blocks, which are smaller than the targets assume",
    firstSlot: FIRST_SLOT,
    bodies: blocks.map(bodyOfLedgerBlock),
    oneBlock: {
      body: bodyOfLedgerBlock(largest),
      transactions: largest.transactions,
      rpcText: JSON.stringify({ result: { ...encodeRpcBlock(largest), parentSlot: 1 } }),
    },
    wires: blocks.slice(-15).flatMap((block) => block.transactions.map(({ wire }) => wire)),
    tables: new Map(),
  };
}

export async function loadWorkload() {
  const { source, wires, ...workload } = existsSync(TESTKIT) ? await recorded() : simulated();
  const candidates = wires.map((wire) => {
    const view = readWireTransaction(new TransactionView(), wire);
    const tableOf = ({ tableOffset }) =>
      workload.tables.get(addressOf(wire.toString('latin1', tableOffset, tableOffset + 32)));
    loadLookedUpKeys(view, view.lookups.map(tableOf));
    return { wire, isVote: isSimpleVote(view), accountKeys: writeLockedKeys(view).map(addressOf) };
  });
  // Votes add variety but are cheap to price, so they are held to a quarter of the requests.
  const random = new SeededRandom('requests');
  const [votes, others] = [true, false].map((isVote) => candidates.filter((each) => each.isVote === isVote));
  const requests = Array.from({ length: REQUEST_COUNT }, () =>
    random.pick(votes.length && random.chance(0.25) ? votes : others),
  );
  const distinct = new Set(requests.map(({ accountKeys }) => accountKeys.join())).size;
  const mean = (sizeOf) =>
    (requests.reduce((sum, request) => sum + sizeOf(request), 0) / requests.length).toFixed(1);
  const sizes = `${mean((request) => request.accountKeys.length)} locks and ${mean((request) => request.wire.length)} bytes`;
  return {
    ...workload,
    requests,
    description: `${source}; ${distinct} write-lock sets; a transaction averages ${sizes}`,
  };
}
