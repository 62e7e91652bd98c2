// The forecasts that one run of blocks gives, each worked out when it is first asked for.
import type { AccountKey } from '../chain/account-key.js';
import { Forecast } from './forecast.js';
import { SLOTS_PER_LEADER } from './goal.js';
import type { BlockReplay } from './replay.js';

/** A leader may take next to nothing, whatever is waiting. Only when that outlasts its turn does it show room. */
function withoutIdleTurns(blocks: readonly BlockReplay[]): BlockReplay[] {
  const kept: BlockReplay[] = [];
  let idleRun: BlockReplay[] = [];
  for (const replay of [...blocks, undefined]) {
    if (replay?.isIdle) {
      idleRun.push(replay);
      continue;
    }
    if (idleRun.length > SLOTS_PER_LEADER || idleRun.length === blocks.length) kept.push(...idleRun);
    if (replay) kept.push(replay);
    idleRun = [];
  }
  return kept;
}

export class Forecasts {
  readonly history: readonly BlockReplay[];
  /** For the block (undefined) and each account that lacked room at some time. */
  readonly #byResource = new Map<AccountKey | undefined, Forecast | undefined>();

  /** `blocks` are ascending. */
  constructor(blocks: readonly BlockReplay[]) {
    this.history = withoutIdleTurns(blocks);
    for (const { block, accounts } of this.history) {
      if (block.fairRank > 0) this.#byResource.set(undefined, undefined);
      for (const [account, { fairRank }] of accounts)
        if (fairRank > 0) this.#byResource.set(account, undefined);
    }
  }

  /** Undefined if the resource had room throughout. */
  of(account: AccountKey | undefined): Forecast | undefined {
    if (!this.#byResource.has(account)) return undefined;
    const forecast = this.#byResource.get(account) ?? new Forecast(this.history, account);
    this.#byResource.set(account, forecast);
    return forecast;
  }
}
