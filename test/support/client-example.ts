import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { newWallet } from '../validator/validator.js';
import { startSending } from './sending.js';
import { spawnProgram, temporaryFolder } from './test-server.js';

const [, install, program] = /# The client.*?```sh\n(.*?)\n```.*?```js\n(.*?)```/s.exec(
  readFileSync('docs/client.md', 'utf8'),
);
export const clientExample = { install, program };

function homeWithWallet() {
  const home = temporaryFolder();
  const secretKey = [...newWallet().bytes];
  mkdirSync(join(home, '.config/solana'), { recursive: true });
  writeFileSync(join(home, '.config/solana/id.json'), JSON.stringify(secretKey));
  return home;
}

/** Runs the page's program in `folder`, changing only the server's address. */
export async function expectClientExampleToLand(folder: string) {
  const { node, server } = await startSending();
  const source = program.replace('http://127.0.0.1:4141', server.url);
  expect(source).toContain(server.url);
  const home = homeWithWallet();
  const example = spawnProgram(process.execPath, ['--input-type=module', '-e', source], {
    cwd: folder,
    // Node 20.18 warns that Ed25519, with which kit signs, is experimental.
    env: { HOME: home, USERPROFILE: home, NODE_OPTIONS: '--disable-warning=ExperimentalWarning' },
  });
  await expect.poll(() => example.output() || node.mempool.size).toBe(1);
  const { slot } = node.mine();
  expect(await example.exited, example.output()).toBe(0);
  expect(example.output()).toMatch(new RegExp(`^\\w{64,88} landed in slot ${slot}\\n$`));
}
