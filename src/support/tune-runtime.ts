import { createHook } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

const keptAlive: object[] = [];

/**
 * A full collection that finds no `process.nextTick` entry alive drops their hidden class. V8 then stops
 * optimising `nextTick`, which every HTTP request calls several times. One entry that lives on prevents that.
 */
function keepNextTickFast(): void {
  const hook = createHook({ init: (_id, _type, _trigger, entry) => void keptAlive.push(entry) }).enable();
  process.nextTick(() => undefined);
  hook.disable();
}

/** Sets up V8 for a server that runs for weeks. It affects the whole process, so only the command calls it. */
export function tuneRuntime(): void {
  // On a machine with memory to spare, V8 lets a heap grow to four times what is live before collecting it.
  // Much below three, the bytes of every second block would set off a full collection in the ingest worker.
  setFlagsFromString('--heap-growing-percent=200');
  keepNextTickFast();
}
