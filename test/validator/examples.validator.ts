import { resolve } from 'node:path';
import { expect, it } from 'vitest';
import { NEWEST_RULES } from '../../src/chain/cluster-rules.js';
import { readComputeBudget } from '../../src/chain/compute-budget.js';
import { viewOf } from '../../src/chain/wire-transaction.js';
import { paymentBy, runInExamples } from '../support/examples.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { recordOf, serverOn, useValidator } from './support.js';

const chain = useValidator();

async function expectToLand(folder: string, command: string[], signatureCount = 1) {
  const { signature, price } = await paymentBy(folder, command, (await serverOn(chain)).url);
  const { meta, transaction } = await recordOf(chain, signature);
  const { unitLimit } = readComputeBudget(viewOf(Buffer.from(transaction[0], 'base64')), NEWEST_RULES);
  expect(meta).toMatchObject({
    err: null,
    fee: 5000 * signatureCount + Math.ceil((price * unitLimit) / 1e6),
  });
  expect(meta.postBalances).toContain(1e6);
}

it.each(['web3.js', 'kit.js'])('%s lands its payment', (example) =>
  expectToLand('.', [process.execPath, example]),
);

it('sponsor.js lands its payment', () => expectToLand('.', [process.execPath, 'sponsor.js'], 2));

describeNeeding('python3', findProgram('python3'), 'the Python example', () => {
  it('lands its payment', async () => {
    // It is kept, so that a later run needs no network.
    const environment = resolve('examples/python/.venv');
    const python = `${environment}/bin/python`;
    await runInExamples('python', ['python3', '-m', 'venv', environment]);
    await runInExamples('python', [python, '-m', 'pip', 'install', '--quiet', '-r', 'requirements.txt']);
    await expectToLand('python', [python, 'pay.py']);
  });
});

describeNeeding('cargo', findProgram('cargo'), 'the Rust example', () => {
  it('lands its payment', { timeout: 1_800_000 }, () =>
    expectToLand('rust', ['cargo', 'run', '--quiet', '--locked']),
  );
});
