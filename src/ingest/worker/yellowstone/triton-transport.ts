import { createRequire } from 'node:module';
import type * as Napi from '@triton-one/yellowstone-grpc/napi';
import { ConfigError } from '../../../config/config-error.js';
import {
  FLOW_WINDOW_BYTES,
  GeyserError,
  type GeyserTransport,
  GrpcCode,
  MOST_UPDATE_BYTES,
} from './transport.js';

const CONNECT_TIMEOUT_MS = 10_000;
const TRITON_GZIP = 0;

// The native client gives a status only as its description, inside a chain of causes.
const CODES_BY_DESCRIPTION: [RegExp, number][] = [
  [/invalid argument/i, GrpcCode.InvalidArgument],
  [/does not have permission/i, GrpcCode.PermissionDenied],
  [/has been exhausted/i, GrpcCode.ResourceExhausted],
  [/not in a state required/i, GrpcCode.FailedPrecondition],
  [/past the valid range/i, GrpcCode.OutOfRange],
  [/not implemented/i, GrpcCode.Unimplemented],
  [/internal error/i, GrpcCode.Internal],
  [/valid authentication/i, GrpcCode.Unauthenticated],
];

function toGeyserError(error: unknown): GeyserError {
  let innermost = '';
  for (let cause = error; cause instanceof Error; cause = cause.cause) {
    const [, description, message] = /code: '(.*?)'(?:, message: "(.*)")?/s.exec(cause.message) ?? [];
    const code = CODES_BY_DESCRIPTION.find(([pattern]) => pattern.test(description ?? ''))?.[1];
    if (description) return new GeyserError(code ?? GrpcCode.Unavailable, message ?? description);
    innermost = cause.message;
  }
  return new GeyserError(GrpcCode.Unavailable, innermost);
}

/** Loaded on demand, because the native binary does not exist for Linux arm64 or Windows. */
export function loadTritonClient(): typeof Napi {
  try {
    return createRequire(import.meta.url)('@triton-one/yellowstone-grpc/napi') as typeof Napi;
  } catch {
    throw new ConfigError(
      `GRPC_CLIENT=triton has no binary for ${process.platform} ${process.arch}; use grpc-js`,
    );
  }
}

export const tritonTransport: GeyserTransport = ({ url, token, compression }, request, signal) => {
  let stream: Napi.DuplexStream | undefined;
  const aborted = new Promise<undefined>((resolve) =>
    signal.addEventListener('abort', () => resolve(undefined)),
  );

  async function open(): Promise<Napi.DuplexStream> {
    const channel = {
      grpcConnectTimeout: CONNECT_TIMEOUT_MS,
      grpcMaxDecodingMessageSize: MOST_UPDATE_BYTES,
      grpcInitialConnectionWindowSize: FLOW_WINDOW_BYTES,
      grpcInitialStreamWindowSize: FLOW_WINDOW_BYTES,
      grpcDefaultCompressionAlgorithm: compression === 'gzip' ? TRITON_GZIP : undefined,
    };
    const client = await loadTritonClient().GrpcClient.new(new URL(url).origin, token, channel);
    const opened = await client.subscribe(request);
    void aborted.then(() => opened.close());
    return opened;
  }

  async function* updates(): AsyncIterable<Buffer> {
    try {
      stream = await Promise.race([open(), aborted]);
      for (let update; !signal.aborted && (update = await stream?.read());) yield update;
    } catch (error) {
      if (!signal.aborted) throw toGeyserError(error);
    }
  }
  // A failed write shows up as a failed read.
  return { updates: updates(), send: (bytes) => void stream?.writeRaw(bytes).catch(() => undefined) };
};
