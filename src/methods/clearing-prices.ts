// getClearingPrices: what a transaction would have had to pay in each recent block.
import { clearingPrice } from '../quotes/quotes.js';
import { fields, integer } from '../support/lenient-schema.js';
import { priceOptionFields } from './estimate-options.js';
import { freshReply, type MethodContext, type MethodTable } from './method.js';
import { objectMethod } from './params.js';
import { bidderIn } from './estimate.js';
import { bottleneckName } from './quote.js';
import { subjectFields, withQuestion } from './transaction-param.js';

export interface ClearingPrices {
  blocks: { slot: number; price: number | null; bottleneck: string | null }[];
}

const DEFAULT_LOOKBACK_BLOCKS = 20;

export function clearingPriceMethods(context: MethodContext): MethodTable {
  const { settings, market, quotes } = context;
  const { computeUnitLimit, transactionEncoding } = priceOptionFields(settings);
  const lookbackSlots = integer(1, settings.maxLookbackSlots).default(
    Math.min(DEFAULT_LOOKBACK_BLOCKS, settings.maxLookbackSlots),
  );
  const schema = fields({
    ...subjectFields(settings),
    options: fields({ lookbackSlots, computeUnitLimit, transactionEncoding }).prefault({}),
  });
  return {
    getClearingPrices: objectMethod(schema, ({ options, ...subject }) => {
      return withQuestion(context, subject, options, true, (question, warnings) => {
        const bidder = bidderIn(question);
        const compute = (): ClearingPrices => ({
          blocks: quotes.replays
            .slice(-Math.min(options.lookbackSlots, market.ring.blocks.length))
            .map((replay) => {
              const { price, bottleneck } = clearingPrice(replay, bidder);
              return {
                slot: replay.slot,
                price: price === Infinity ? null : price,
                bottleneck: bottleneckName(bottleneck),
              };
            }),
        });
        return freshReply(context, compute, warnings, options.lookbackSlots);
      });
    }),
  };
}
