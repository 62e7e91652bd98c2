import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { TestNode } from '../support/test-node.js';
import { spawnProgram, temporaryFolder } from '../support/test-server.js';

it.each(['start', 'demo'])('stops the server when `npm run %s` gets SIGTERM', async (script) => {
  const settings =
    script === 'start' ? { RPC_URL: (await TestNode.start()).rpcUrl, STATE_DIR: temporaryFolder() } : {};
  // --ignore-scripts skips only the build beforehand, which would replace dist under the other tests.
  const npm = spawnProgram('npm', ['run', script, '--ignore-scripts', '--no-update-notifier'], {
    env: { PATH: process.env.PATH, HOME: temporaryFolder(), PORT: '0', ...settings },
    detached: true,
  });
  const signalGroup = (signal) => {
    try {
      return process.kill(-npm.child.pid, signal);
    } catch {
      return false;
    }
  };
  onTestFinished(() => void signalGroup('SIGKILL'));
  await expect.poll(npm.output).toMatch(script === 'start' ? /listening on/ : /curl http/);
  npm.child.kill('SIGTERM');
  const [code] = await once(npm.child, 'exit');
  expect({ code, isAnyLeft: signalGroup(0) }).toEqual({ code: 0, isAnyLeft: false });
});
