import { setTimeout as sleep } from 'node:timers/promises';

export const [MEASURED_BLOCKS, SLOT_MS] = [50, 200];

/** `client` has `reach(slot)`, and `memory()` with the CPU time of its whole process. */
export async function cpuMsPerBlock(server, slots, client) {
  const warmUpCount = slots.length - MEASURED_BLOCKS;
  let before;
  for (const [i, { slot }] of slots.entries()) {
    await Promise.all([server.send(i), sleep(i < warmUpCount ? SLOT_MS / 8 : SLOT_MS)]);
    if (i !== warmUpCount - 1) continue;
    await client.reach(slot);
    before = await client.memory();
  }
  await client.reach(slots.at(-1).slot);
  const { cpuMs } = await client.memory();
  await client.stop();
  server.close();
  return (cpuMs - before.cpuMs) / MEASURED_BLOCKS;
}
