import { median, report, show } from './report.js';

// Many short rounds, so that a busy moment on the machine hits both servers alike.
const ROUNDS = 15;
const ROUND_MS = 800;
const WARM_UP_MS = 2000;

export const bodyOf = (method, params, id) => JSON.stringify({ jsonrpc: '2.0', id, method, params });

/** Loads two servers in turn with the same requests, and gives the round with the median ratio of `figure`. */
export async function compareLoad(
  generator,
  urls,
  { set, bodies, perSecond, figure = 'perSecond', roundCount = ROUNDS },
) {
  if (bodies) for (const url of urls) await generator.ask({ url, set, bodies, durationMs: WARM_UP_MS });
  const rounds = [];
  while (rounds.length < roundCount) {
    const round = [];
    for (const url of urls)
      round.push((await generator.ask({ url, set, perSecond, durationMs: ROUND_MS }))[figure]);
    rounds.push({ ours: round[0], theirs: round[1], ratio: round[0] / round[1] });
  }
  const ratios = rounds.map(({ ratio }) => ratio);
  const halves = [0, 1].map((parity) => median(ratios.filter((_, i) => i % 2 === parity)));
  return {
    ...rounds[ratios.indexOf(median(ratios))],
    halves,
    range: [Math.min(...ratios), Math.max(...ratios)],
  };
}

export async function reportThroughput(name, atLeast, generator, urls, bodies, roundCount) {
  const { ours, theirs, ratio, range } = await compareLoad(generator, urls, {
    set: name,
    bodies,
    roundCount,
  });
  const spread = range.map((each) => Math.round(100 * each)).join(' to ');
  report(name, 100 * ratio, '%', { atLeast }, `${show(ours)}/s against ${show(theirs)}/s; rounds ${spread}%`);
  return ours;
}
