import { expect, it } from 'vitest';
import { STORIES } from './stories.js';

it.each(Object.keys(STORIES))('keeps its promises when %s', async (name) => {
  const world = await STORIES[name]();
  expect(await world.finish()).toEqual([]);
  expect(world.referee.handOvers).not.toEqual([]);
});
