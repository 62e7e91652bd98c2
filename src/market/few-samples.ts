/** A figure from fewer samples than this shows one payer's whim, and not a market. */
export const ENOUGH_SAMPLES = 5;

/** `figure` names what rests on them. Undefined if there are enough. */
export function fewSamplesWarning(figure: string, count: number): string | undefined {
  if (count >= ENOUGH_SAMPLES) return undefined;
  if (count === 0) return `${figure} rests on no samples, so it is not the market's price`;
  return `${figure} rests on only ${count} sample${count === 1 ? '' : 's'}, so it may not be the market's price`;
}

/** The same reply, with a warning if it rests on too few samples. */
export function markIfFew<Reply extends object>(
  reply: Reply,
  figure: string,
  count: number,
): Reply & { warnings?: string[] } {
  const warning = fewSamplesWarning(figure, count);
  return warning === undefined ? reply : { ...reply, warnings: [warning] };
}
