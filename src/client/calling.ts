// How the client waits, and how long for.
const CALL_TIMEOUT_MS = 30_000;

export interface Pacing {
  pollIntervalMs?: number;
  abortSignal?: AbortSignal;
}

/** The options of one call to the server. */
export function withDeadline({ abortSignal }: Pacing): { abortSignal: AbortSignal } {
  const timeout = AbortSignal.timeout(CALL_TIMEOUT_MS);
  return { abortSignal: abortSignal ? AbortSignal.any([timeout, abortSignal]) : timeout };
}

export function pause({ pollIntervalMs = 400 }: Pacing): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, pollIntervalMs));
}
