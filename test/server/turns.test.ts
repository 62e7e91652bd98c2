import { expect, it } from 'vitest';
import { Lane, Turns } from '../../src/server/sharing/turns.js';

it('shares time and not steps, lets a newcomer in at once, and outlives a step that throws', async () => {
  let nowMs = 0;
  const errors = [];
  const turns = new Turns({ monotonicMs: () => nowMs }, { error: (text) => errors.push(text) }, () => {});
  const usedMs = new Map();
  for (const stepMs of [0.05, 1, 10]) {
    turns.add(new Lane(), () => {
      usedMs.set(stepMs, (usedMs.get(stepMs) ?? 0) + stepMs);
      return (nowMs += stepMs) < 600;
    });
  }
  turns.add(new Lane(), () => JSON.parse('{'));
  await expect.poll(() => nowMs).toBeGreaterThanOrEqual(600);
  expect(errors).toHaveLength(1);
  for (const used of usedMs.values()) expect(Math.abs(used - 200)).toBeLessThan(40);

  const order = [];
  for (let lane = 0; lane < 20; lane++) {
    turns.add(new Lane(), () => {
      nowMs += 5;
      if (order.push('heavy') === 30) turns.add(new Lane(), () => !order.push('new'));
      return order.length < 60;
    });
  }
  await expect.poll(() => order).toContain('new');
  expect(order.indexOf('new')).toBeLessThanOrEqual(31);
});
