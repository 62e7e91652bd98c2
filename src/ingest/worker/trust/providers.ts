// Sources of one provider lag together, so their agreement is worth only one opinion.
import { isIP } from 'node:net';
import type { Settings } from '../../../config/settings.js';

export type SourceUrls = Pick<Settings, 'rpcUrl' | 'grpcUrl'>;

/** An address, or the end of a name: a provider's RPC and gRPC hosts often share no more than their domain. */
function providerOf(url: string): string {
  const host = new URL(url).hostname.toLowerCase().replace(/\.$/, '');
  if (host === 'localhost' || host === '[::1]') return '127.0.0.1';
  return isIP(host) ? host : host.split('.').slice(-2).join('.');
}

/** By names such as `RPC_URL 2`. NATS counts for none, since its blocks may be from any of the others. */
export function countProviders(sources: readonly { name: string }[], settings: SourceUrls): number {
  const urlsBySetting: Record<string, string[]> = { RPC_URL: settings.rpcUrl, GRPC_URL: settings.grpcUrl };
  const urls = sources.flatMap(({ name }) => {
    const [setting = '', position = 1] = name.split(' ');
    return urlsBySetting[setting]?.[Number(position) - 1] ?? [];
  });
  return new Set(urls.map(providerOf)).size;
}
