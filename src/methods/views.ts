import { fields, integer } from '../support/lenient-schema.js';
import { freshReply, type MethodContext, type MethodTable } from './method.js';
import { address, parseObjectParams } from './params.js';

export function viewMethods(context: MethodContext): MethodTable {
  const { market, settings } = context;
  const lookbackSlots = integer(1, settings.maxLookbackSlots).optional();
  const fillParams = fields({ account: address.optional(), lookbackSlots });
  return {
    getBlockFillMetrics(params) {
      const { account, lookbackSlots } = parseObjectParams(fillParams, params);
      return freshReply(context, () => market.blockFill(account, lookbackSlots));
    },
  };
}
