import type { Settings } from '../../../config/settings.js';
import { numbered } from '../../../upstream/from-settings.js';
import type { Meter } from '../../../upstream/meter.js';

export interface GeyserEndpoint {
  url: string;
  token: string | undefined;
  compression: Settings['grpcCompression'];
  /** A method other than Subscribe, which only grpc-js can call. One that takes a single request waits for its end. */
  method?: { path: string; takesOneRequest: boolean };
}

export function grpcEndpointsOf({
  grpcUrl,
  grpcXToken,
  grpcCompression,
}: Settings): (GeyserEndpoint & { name: string })[] {
  return grpcUrl.map((url, index) => ({
    name: numbered('GRPC_URL', index, grpcUrl.length),
    url,
    compression: grpcCompression,
    token: grpcXToken[grpcXToken.length > 1 ? index : 0] || undefined,
  }));
}

/** One Subscribe call, as raw protobuf bytes both ways. */
export interface GeyserStream {
  /** Throws a `GeyserError` if the call fails, and ends if the server ends it or the signal aborts. */
  updates: AsyncIterable<Buffer>;
  send(request: Buffer): void;
}

/** The signal must be aborted in the end, whatever happens: that is what frees the connection. */
export type GeyserTransport = (
  endpoint: GeyserEndpoint,
  request: Buffer,
  signal: AbortSignal,
) => GeyserStream;

/** Counts updates as the library gives them, which is after any unzipping. */
export function metered(transport: GeyserTransport, meter: Meter, source: string): GeyserTransport {
  return (endpoint, request, signal) => {
    const stream = transport(endpoint, request, signal);
    async function* updates(): AsyncIterable<Buffer> {
      for await (const update of stream.updates) {
        meter.countBytes(source, update.length);
        yield update;
      }
    }
    return { updates: updates(), send: (bytes) => stream.send(bytes) };
  };
}

export const GrpcCode = {
  Unknown: 2,
  InvalidArgument: 3,
  PermissionDenied: 7,
  ResourceExhausted: 8,
  FailedPrecondition: 9,
  OutOfRange: 11,
  Unimplemented: 12,
  Internal: 13,
  Unavailable: 14,
  Unauthenticated: 16,
} as const;

export class GeyserError extends Error {
  override name = 'GeyserError';

  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export const MOST_UPDATE_BYTES = 256 * 1024 * 1024;
/** HTTP/2's default of 64 KiB in flight would hold a distant stream far below a block a slot. */
export const FLOW_WINDOW_BYTES = 16 * 1024 * 1024;
