import type { Idler } from '../ingest/main-thread/idler.js';
import type { Method, MethodTable } from './method.js';

/** The method as demand for blocks: it wakes an idle server, and waits for it. Without idling, it is left as it is. */
export function waking(idler: Idler, method: Method, mostWaitMs?: number): Method {
  if (!idler.isEnabled) return method;
  const answer: Method = (...call) => {
    const woken = idler.noteCall(mostWaitMs);
    const result = woken ? woken.then(() => method(...call)) : method(...call);
    return result instanceof Promise ? idler.stayAwakeFor(result) : result;
  };
  return Object.assign(answer, method);
}

export function allWaking(idler: Idler, methods: MethodTable): MethodTable {
  return Object.fromEntries(Object.entries(methods).map(([name, method]) => [name, waking(idler, method)]));
}
