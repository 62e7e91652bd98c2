import { describe } from 'vitest';
import { loadTritonClient } from '../../src/ingest/worker/yellowstone/triton-transport.js';
import { describeNeeding } from './requirements.js';

function hasTritonBinary() {
  try {
    return Boolean(loadTritonClient());
  } catch {
    return false;
  }
}

export function describeWithTriton(name: string, body: () => void) {
  describeNeeding("Triton's native client", hasTritonBinary(), name, body);
}

export function describeEachTransport(body: (grpcClient: string) => void) {
  describe('over grpc-js', () => body('grpc-js'));
  describeWithTriton('over triton', () => body('triton'));
}
