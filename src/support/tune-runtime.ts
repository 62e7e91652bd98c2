import { setFlagsFromString } from 'node:v8';

/** Sets up V8 for a process that takes in blocks. It affects the whole process, so only the command calls it. */
export function tuneRuntime(): void {
  // On a machine with memory to spare, V8 lets a heap grow to four times what is live before collecting it.
  // With much less room than this, the raw bytes of two blocks set off a full collection in the ingest worker.
  setFlagsFromString('--heap-growing-percent=140');
  setFlagsFromString('--expose-gc');
}

/**
 * A block's raw bytes lie outside the heap, so V8 would let those of several blocks pile up. This frees them in
 * about half a millisecond. It does something only in a thread that was started after `tuneRuntime`.
 */
export function collectYoungGarbage(): void {
  globalThis.gc?.({ type: 'minor' });
}
