import { expect, it } from 'vitest';
import { STORIES } from './stories.js';

it.each(Object.keys(STORIES))('keeps its promises when %s', async (name) => {
  const world = await STORIES[name]();
  expect(await world.finish()).toEqual([]);
  expect(world.referee.handOvers).not.toEqual([]);
});

it('searches for landings that are pruned, and for some that lie in a hole', async () => {
  const world = await STORIES['sends land in blocks that we miss, and that the node has pruned or lost']();
  await world.finish();
  expect([...world.met.keys()]).toEqual(
    expect.arrayContaining(['a landing that was pruned', 'a landing in a hole of a ledger']),
  );
});
