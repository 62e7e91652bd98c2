import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { paymentBy } from './support/examples.js';
import { runCli, spawnCli } from './support/test-server.js';

it('lands the JavaScript examples on the demo, which says where it and its cluster are', async () => {
  const demo = spawnCli(['demo']);
  const server = await demo.listening();
  await expect.poll(demo.output).toContain('GRPC_URL=');
  for (const example of ['web3.js', 'kit.js', 'sponsor.js']) {
    const { signature } = await paymentBy('.', [process.execPath, example], server.url);
    await expect
      .poll(() => server.result('getManagedTransactionStatus', [[signature]]))
      .toMatchObject([{ state: 'confirmed' }]);
  }
  const cluster = Object.fromEntries(
    demo
      .output()
      .match(/\w+_URL=\S+/g)
      .map((pair) => pair.split('=')),
  );
  expect((await runCli(['doctor'], cluster)).stdout).toContain('can give estimates, from GRPC_URL');
});

it('shows only lines in the guide that the example really has', () => {
  const linesOf = (text) =>
    text
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean);
  const shown = readFileSync('docs/guide.md', 'utf8')
    .match(/(?<=```js\n)[^`]*/g)
    .flatMap(linesOf);
  expect(linesOf(readFileSync('examples/web3.js', 'utf8'))).toEqual(expect.arrayContaining(shown));
  expect(shown.join()).toContain('sendSmartTransaction');
});
