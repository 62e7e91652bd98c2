import { expect, onTestFinished } from 'vitest';
import { importTestkit } from './requirements.js';
import { startServer } from './test-server.js';

export const WORKED_SLOT = 361_774_429;
export const BUSY = 'C2aFPdENg4A2HQsmrd5rTw5TaYBX5Ku887cWjbFKtZpw';

/** A server that holds one recorded mainnet block. `source` is `rpc`, or the name of a gRPC client. */
export async function serverWithRecordedBlock(slot: number, source = 'rpc') {
  const [{ MockNode }, { recordedBlock }] = await Promise.all(
    ['mock-node.mjs', 'chain.mjs'].map(importTestkit),
  );
  const node = await new MockNode({ tip: slot - 1, history: source === 'rpc' }).listen();
  onTestFinished(() => node.close());
  const stream = source === 'rpc' ? {} : { grpcUrl: node.grpcUrl, grpcClient: source };
  const server = await startServer({ rpcUrl: node.rpcUrl, ...stream });
  await expect.poll(() => node.streams.size).toBe(source === 'rpc' ? 0 : 1);
  await node.publish(recordedBlock(slot));
  await server.reach(slot, 1);
  return { node, server };
}

export const rounded = (figures: number[], digits = 2) =>
  figures.map((figure) => Number(figure.toFixed(digits)));
