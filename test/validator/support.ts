import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { afterAll, beforeAll, expect, vi } from 'vitest';
import { createFeegaugeApi } from '../../src/client/index.js';
import { startServer } from '../support/test-server.js';
import { newWallet, startValidator } from './validator.js';

export const CONFIRMED = { commitment: 'confirmed' };
export const READABLE = { ...CONFIRMED, encoding: 'base64', maxSupportedTransactionVersion: 1 };

/** One validator for the file. The object is filled in before the first test. */
export function useValidator(options = {}) {
  const chain = {};
  beforeAll(async () => {
    Object.assign(chain, await startValidator(options));
    chain.payer = await kit.createKeyPairSignerFromBytes(chain.mint.bytes);
  });
  afterAll(() => chain.stop?.());
  return chain;
}

export async function serverOn(chain, values = {}) {
  const server = await startServer({ rpcUrl: chain.url, ...values });
  await expect.poll(server.ready).toMatchObject({ status: 'ready' });
  const transport = kit.createDefaultRpcTransport({ url: server.url });
  return { ...server, rpc: kit.createRpc({ api: createFeegaugeApi(), transport }) };
}

export const payment = ({ payer }, destination = newWallet().address, amount = 1_000_000) =>
  getTransferSolInstruction({ source: payer, destination, amount });

export async function messageFor(chain, instructions, version = 'legacy') {
  const { value } = await chain.call('getLatestBlockhash', CONFIRMED);
  return kit.pipe(
    kit.createTransactionMessage({ version }),
    (message) => kit.setTransactionMessageFeePayerSigner(chain.payer, message),
    (message) => kit.setTransactionMessageLifetimeUsingBlockhash(value, message),
    (message) => kit.appendTransactionMessageInstructions(instructions, message),
  );
}

export const asSent = (signed) => ({
  text: kit.getBase64EncodedWireTransaction(signed),
  signature: kit.getSignatureFromTransaction(signed),
});

/** Like `expect.poll`, but it works in a hook too. */
export const until = (check) => vi.waitUntil(check, { timeout: 150_000, interval: 200 });

/** What the validator itself recorded, once it has. */
export const recordOf = (chain, signature: string) =>
  until(() => chain.call('getTransaction', signature, READABLE));

/** Straight to the validator, for setting things up. */
export async function land(chain, instructions) {
  const { text, signature } = asSent(
    await kit.signTransactionMessageWithSigners(await messageFor(chain, instructions)),
  );
  await chain.call('sendTransaction', text, { encoding: 'base64', preflightCommitment: 'confirmed' });
  return recordOf(chain, signature);
}
