import { Client, credentials, Metadata, type MetadataValue, type ServiceError } from '@grpc/grpc-js';
import { USER_AGENT } from '../../../support/version.js';
import { SUBSCRIBE_PATH } from './fields.js';
import {
  FLOW_WINDOW_BYTES,
  GeyserError,
  type GeyserTransport,
  GrpcCode,
  MOST_UPDATE_BYTES,
} from './transport.js';

const asIs = (bytes: Buffer): Buffer => bytes;

const ACCEPT_ENCODING = 'grpc-accept-encoding';

/** grpc-js always offers gzip, with no option against it, and Yellowstone takes any offer. This withholds it. */
class UncompressedMetadata extends Metadata {
  override set(key: string, value: MetadataValue): void {
    super.set(key, key === ACCEPT_ENCODING ? 'identity' : value);
  }

  override clone(): Metadata {
    const copy = new UncompressedMetadata(this.getOptions());
    copy.merge(this);
    return copy;
  }
}

/** The library wraps a failure to connect in its own notes, addresses and times. */
function inPlainWords(details: string): string {
  if (/^Name resolution failed/.test(details)) return 'its host name was not found';
  if (!/^No connection established/.test(details)) return details;
  if (/wrong version number|packet length too long/.test(details)) return 'it does not speak TLS';
  const cause = /\bE[A-Z]{4,}\b|[\w' /-]*certificate[\w' ]*/.exec(details)?.[0].trim();
  return `it cannot be reached${cause ? `: ${cause}` : ''}`;
}

export const grpcJsTransport: GeyserTransport = ({ url, token, method, compression }, request, signal) => {
  const { protocol, hostname, port } = new URL(url);
  const usesTls = protocol === 'https:';
  const client = new Client(
    `${hostname}:${port || (usesTls ? 443 : 80)}`,
    usesTls ? credentials.createSsl() : credentials.createInsecure(),
    {
      'grpc.primary_user_agent': USER_AGENT,
      'grpc.max_receive_message_length': MOST_UPDATE_BYTES,
      'grpc-node.flow_control_window': FLOW_WINDOW_BYTES,
      // A reconnect must get a new socket, not the shared one that may be the trouble.
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc.service_config_disable_resolution': 1,
    },
  );
  const metadata = compression === 'gzip' ? new Metadata() : new UncompressedMetadata();
  if (token) metadata.set('x-token', token);
  const call = client.makeBidiStreamRequest(method?.path ?? SUBSCRIBE_PATH, asIs, asIs, metadata);
  // Cancelling raises an error after the loop below has stopped listening.
  call.on('error', () => undefined).write(request);
  if (method?.takesOneRequest) call.end();
  signal.addEventListener('abort', () => {
    call.cancel();
    client.close();
  });

  async function* updates(): AsyncIterable<Buffer> {
    try {
      yield* call as AsyncIterable<Buffer>;
    } catch (error) {
      const { code = GrpcCode.Unknown, details, message } = error as Partial<ServiceError>;
      if (!signal.aborted) throw new GeyserError(code, inPlainWords(details ?? message ?? ''));
    }
  }
  return { updates: updates(), send: (bytes) => void (call.writableNeedDrain || call.write(bytes)) };
};
