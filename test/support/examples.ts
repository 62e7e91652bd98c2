import { resolve } from 'node:path';
import { expect } from 'vitest';
import { spawnProgram } from './test-server.js';

export async function runInExamples(folder: string, [command, ...args]: string[], more = {}) {
  const program = spawnProgram(command, args, {
    cwd: resolve('examples', folder),
    env: { ...process.env, ...more },
  });
  expect(await program.exited, program.output()).toBe(0);
  return program.output();
}

/** Runs an example against `url`, and gives what it says of its payment. */
export async function paymentBy(folder: string, command: string[], url: string) {
  const output = await runInExamples(folder, command, { FEEGAUGE_URL: url });
  const [, signature, price] = /^(\w{64,88}) landed at (\d+) /m.exec(output) ?? expect.fail(output);
  return { signature, price: Number(price) };
}
