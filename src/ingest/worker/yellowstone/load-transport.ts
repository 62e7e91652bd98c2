import type { Settings } from '../../../config/settings.js';
import type { GeyserTransport } from './transport.js';
import { tritonTransport } from './triton-transport.js';

/** A client is loaded only if it will be used. Triton's loads itself when it first connects. */
export async function loadTransport(client: Settings['grpcClient']): Promise<GeyserTransport> {
  return client === 'triton' ? tritonTransport : (await import('./grpc-js-transport.js')).grpcJsTransport;
}
