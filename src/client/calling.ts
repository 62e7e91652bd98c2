// How the client calls the server, whichever library carries the call, and how long it waits.
const CALL_TIMEOUT_MS = 30_000;

export interface Pacing {
  pollIntervalMs?: number;
  abortSignal?: AbortSignal;
}

/** Gives the result, with numbers for bigints. It rejects with a `ServerError` if the server answered with an error. */
export type Transport = (method: string, params: unknown[], abortSignal: AbortSignal) => Promise<unknown>;

/** The server's own answer, as opposed to a failure to reach it. */
export class ServerError extends Error {
  override name = 'FeegaugeServerError';

  constructor(
    message: string,
    readonly code: number,
    readonly data: unknown,
  ) {
    super(message);
  }
}

/** Kit reads whole numbers as bigints, and its users write them so. */
export function withNumbers<Value>(value: Value): Value {
  const text = JSON.stringify([value], (_key, item: unknown) =>
    typeof item === 'bigint' ? Number(item) : item,
  );
  return (JSON.parse(text) as [Value])[0];
}

/** From a whole JSON-RPC reply. */
export function resultOf(reply: unknown): unknown {
  const { result, error } = withNumbers(reply) as { result?: unknown; error?: ServerError };
  if (error) throw new ServerError(error.message, error.code, error.data);
  return result;
}

export function callServer<Result>(
  transport: Transport,
  method: string,
  params: unknown[],
  { abortSignal }: Pacing,
): Promise<Result> {
  const timeout = AbortSignal.timeout(CALL_TIMEOUT_MS);
  const deadline = abortSignal ? AbortSignal.any([timeout, abortSignal]) : timeout;
  return transport(method, withNumbers(params), deadline) as Promise<Result>;
}

/** Only a call that fails may be tried again. An error in our own code would only recur, so it is left to be thrown. */
export function settle<Result>(call: Promise<Result>): Promise<{ result: Result } | { failure: unknown }> {
  return call.then(
    (result) => ({ result }),
    (failure: unknown) => ({ failure }),
  );
}

export function pause({ pollIntervalMs = 400 }: Pacing): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, pollIntervalMs));
}
