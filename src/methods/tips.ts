// Tips in Jito's shape: in SOL for its routes, and in lamports for getTipEstimate.
import { blockUnixMs } from '../chain/block-time.js';
import { markIfFew } from '../market/few-samples.js';
import { choice, fields } from '../support/lenient-schema.js';
import { type MethodContext, type MethodTable, sharedReply } from './method.js';
import { objectMethod } from './params.js';

const LAMPORTS_PER_SOL = 1e9;
const PERCENTILES = [25, 50, 75, 95, 99];

function tipColumns({ market }: MethodContext, relay: string, lamportsPerUnit: number): object {
  const { tips, smoothedMedian } = market.tips(relay);
  const columns = PERCENTILES.map((percent): [string, number] => [
    `landed_tips_${percent}th_percentile`,
    tips.unroundedPercentile(percent) / lamportsPerUnit,
  ]);
  const figures = {
    ...Object.fromEntries(columns),
    ema_landed_tips_50th_percentile: smoothedMedian / lamportsPerUnit,
  };
  return markIfFew(figures, 'each tip figure', tips.count);
}

export function tipFloor(context: MethodContext): object {
  const { market, clock } = context;
  return sharedReply(context, 'tip floor', () => {
    const unixMs = blockUnixMs(market.ring.newest!.fees.unixSeconds) ?? clock.unixMs();
    return [
      {
        time: new Date(unixMs).toISOString().replace(/\.\d+Z$/, 'Z'),
        ...tipColumns(context, 'jito', LAMPORTS_PER_SOL),
      },
    ];
  });
}

function tipEstimate(context: MethodContext, relay: string): object {
  const { market } = context;
  return sharedReply(context, `tip estimate ${relay}`, () => ({
    relay,
    slot: market.slot,
    sample_count: market.tips(relay).tips.count,
    ...tipColumns(context, relay, 1),
  }));
}

export function tipMethods(context: MethodContext): MethodTable {
  const schema = fields({ relay: choice(context.market.relayNames).default('jito') });
  return { getTipEstimate: objectMethod(schema, ({ relay }) => tipEstimate(context, relay)) };
}
