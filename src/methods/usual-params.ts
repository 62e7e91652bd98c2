// The fast path for the params that nearly every client sends. Anything else is left to the schema.
import type { z } from 'zod';
import { type AccountKey, parseAddress } from '../chain/account-key.js';
import { isRecord } from '../support/lenient-schema.js';
import { RecentMap } from '../support/recent-map.js';
import type { EstimateOptions } from './estimate-options.js';

export interface EstimateParams {
  transaction?: string;
  accountKeys?: AccountKey[];
  options?: EstimateOptions;
}

const REMEMBERED_OPTIONS = 500;
const LONGEST_REMEMBERED_OPTIONS = 400;

/** Gives what the schema would, or undefined if the params are unusual or wrong. */
export function usualParamsReader(
  optionsSchema: z.ZodType<EstimateOptions>,
  mostAccountKeys: number,
): (params: unknown) => EstimateParams | undefined {
  const knownOptions = new RecentMap<string, EstimateOptions>(REMEMBERED_OPTIONS);

  function readKeys(addresses: unknown): AccountKey[] | undefined {
    if (!Array.isArray(addresses) || addresses.length > mostAccountKeys) return undefined;
    const keys: AccountKey[] = [];
    for (const address of addresses) {
      const key = typeof address === 'string' ? parseAddress(address) : undefined;
      if (key === undefined) return undefined;
      keys.push(key);
    }
    return keys;
  }

  function readOptions(given: unknown): EstimateOptions | undefined {
    const text = JSON.stringify(given);
    // JSON writes a number that overflowed as null, which is a valid value.
    if (text.length > LONGEST_REMEMBERED_OPTIONS || text.includes('null'))
      return optionsSchema.safeParse(given).data;
    let options = knownOptions.get(text);
    if (!options && (options = optionsSchema.safeParse(given).data)) knownOptions.set(text, options);
    return options;
  }

  return (params) => {
    const given: unknown = Array.isArray(params) && params.length === 1 ? params[0] : undefined;
    if (!isRecord(given)) return undefined;
    const read: EstimateParams = { transaction: undefined, accountKeys: undefined, options: undefined };
    for (const name in given) {
      const value = given[name];
      let isUsual: unknown = false;
      if (name === 'accountKeys') isUsual = read.accountKeys = readKeys(value);
      else if (name === 'options') isUsual = read.options = readOptions(value);
      else if (name === 'transaction' && typeof value === 'string') isUsual = read.transaction = value.trim();
      if (!isUsual) return undefined;
    }
    return read;
  };
}
