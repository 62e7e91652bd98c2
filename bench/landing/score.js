// How a list of prices, one for each send, fared.
import { priorityFeeLamports } from '../../dist/chain/compute-budget.js';

const ONSET_SLOTS = 10;

export const isInSurge = ({ slotsIntoSurge }) => slotsIntoSurge !== undefined;

const PARTS = {
  all: () => true,
  calm: (send) => !isInSurge(send),
  surges: isInSurge,
  onset: ({ slotsIntoSurge }) => slotsIntoSurge <= ONSET_SLOTS,
};

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export const surgeLandings = (sends, prices) =>
  sends.filter((send, i) => isInSurge(send) && prices[i] >= send.leastPrice).length;

/** A miss counts at what it offered, or missing the dear ones would look like thrift. */
export const meanLamports = (sends, prices) =>
  mean(sends.map(({ bidder }, i) => priorityFeeLamports(prices[i], bidder.unitLimit)));

/** `{landedPercent, lamports}` for all sends, calm, surges, and the onset of surges. */
export function scoreOf(sends, prices) {
  const scorePart = (isInPart) => {
    const [partSends, partPrices] = [sends.filter(isInPart), prices.filter((_, i) => isInPart(sends[i]))];
    return {
      landedPercent: mean(partSends.map(({ leastPrice }, i) => (partPrices[i] >= leastPrice ? 100 : 0))),
      lamports: meanLamports(partSends, partPrices),
    };
  };
  return Object.fromEntries(Object.entries(PARTS).map(([name, isInPart]) => [name, scorePart(isInPart)]));
}
