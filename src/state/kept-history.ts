// The hour of history. A full chunk is written once, so a checkpoint costs only the newest of each series.
import { z } from 'zod';
import { addressOf, keyOf } from '../chain/account-key.js';
import type { Market } from '../market/market.js';
import { bufferOf, bytesOf, jsonBytes, readJson, type Saved, type Store } from './store.js';

const INDEX_KEY = 'history';
const index = z.object({
  coverage: z.array(z.object({ first: z.int(), last: z.int() })),
  series: z.array(
    z.object({ account: z.string().nullable(), sinceSlot: z.int(), chunkSlots: z.array(z.int()) }),
  ),
});

const chunkKey = (account: string | null, firstSlot: number): string =>
  `${INDEX_KEY}/${account ?? 'all'}/${firstSlot}`;

export class KeptHistory {
  /** The rows that each chunk had when it was written. */
  #written = new Map<string, { rows: object; length: number } | undefined>();

  constructor(
    private readonly market: Market,
    saved: Saved,
  ) {
    const found = readJson(index, saved.get(INDEX_KEY));
    if (!found) return;
    const series = found.series.map(({ account, sinceSlot, chunkSlots }) => ({
      account: account === null ? undefined : keyOf(account),
      sinceSlot,
      chunks: chunkSlots.map((firstSlot) => {
        const key = chunkKey(account, firstSlot);
        const rows = new Float32Array(bufferOf(saved.get(key)!));
        this.#written.set(key, { rows, length: rows.length });
        return { firstSlot, rows };
      }),
    }));
    market.history.restore({ coverage: found.coverage, series });
  }

  checkpoint(store: Store): void {
    const before = this.#written;
    this.#written = new Map();
    const { coverage, series } = this.market.history.contents();
    const listed = series.map(({ account: key, sinceSlot, chunks }) => {
      const account = key === undefined ? null : addressOf(key);
      for (const { firstSlot, rows } of chunks) {
        const name = chunkKey(account, firstSlot);
        const old = before.get(name);
        if (old?.rows !== rows || old.length !== rows.length)
          store.set(name, bytesOf(new Float32Array(rows)));
        this.#written.set(name, { rows, length: rows.length });
      }
      return { account, sinceSlot, chunkSlots: chunks.map(({ firstSlot }) => firstSlot) };
    });
    for (const name of before.keys()) if (!this.#written.has(name)) store.set(name, undefined);
    store.set(INDEX_KEY, jsonBytes({ coverage, series: listed }));
  }
}
