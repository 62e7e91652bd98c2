import { setFlagsFromString } from 'node:v8';

/** Sets up V8 for a process that takes in blocks. It affects the whole process, so only the command calls it. */
export function tuneRuntime(): void {
  // On a machine with memory to spare, V8 lets a heap grow to four times what is live before collecting it.
  // Much below three, the bytes of every second block would set off a full collection in the ingest worker.
  setFlagsFromString('--heap-growing-percent=200');
}
