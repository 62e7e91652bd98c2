// A consumer whose broker node has died is silent, just as one on a quiet stream is. Only the stream can tell them apart.
import { type Clock, sleep } from '../../../support/clock.js';
import type { Link } from './link.js';

const CHECK_EVERY_MS = 500;
/** So a message has a second to arrive, and a consumer a second more to show life. */
const CHECKS_UNTIL_BEHIND = 2;
const CHECKS_UNTIL_STALLED = 4;
/** Does not divide a request's deadline, so that a consumer has time to show life between the last look and that. */
const SLOW_ANSWER_MS = 800;

export interface WatchedReader {
  /** The stream sequence that it has read up to. */
  sequence(): number;
  /** It is holding a message until the server has room, which is no fault of the consumer. */
  isHeldUp(): boolean;
  /** Called at every check, with the reason if the reader cannot be taken to have what the stream has. */
  onCheck(lag: string | undefined): void;
}

async function lastSequenceOf({ manager }: Link, stream: string): Promise<number> {
  const { state, cluster } = await manager.streams.info(stream);
  if (cluster?.replicas && !cluster.leader) throw new Error(`stream ${stream} has no leader`);
  return state.messages > 0 ? state.last_seq : 0;
}

/** Undefined if there is no answer but the consumer still delivers, which makes it worth keeping through an election. */
async function awaitAnswer(
  answer: Promise<number>,
  clock: Clock,
  reader: WatchedReader,
): Promise<number | undefined> {
  let seen = reader.sequence();
  const isIdle = (): boolean => reader.sequence() === seen && !reader.isHeldUp();
  const check = (): void => {
    if (isIdle()) reader.onCheck('the stream is not answering');
    seen = reader.sequence();
    cancel = clock.after(SLOW_ANSWER_MS, check);
  };
  let cancel = clock.after(SLOW_ANSWER_MS, check);
  try {
    return await answer;
  } catch (error) {
    if (isIdle()) throw error;
    return undefined;
  } finally {
    cancel();
  }
}

/** Runs until the link ends, and throws once the reader needs a new consumer. */
export async function watchLag(
  link: Link,
  stream: string,
  clock: Clock,
  reader: WatchedReader,
): Promise<void> {
  let lastSequences: number[] = [];
  for (let idleChecks = 0; !link.signal.aborted;) {
    const before = reader.sequence();
    await sleep(clock, CHECK_EVERY_MS, link.signal);
    if (link.signal.aborted) return;
    const lastSequence = await awaitAnswer(lastSequenceOf(link, stream), clock, reader);
    if (lastSequence === undefined) continue;
    lastSequences = [lastSequence, ...lastSequences.slice(0, CHECKS_UNTIL_BEHIND)];
    const isStuck = before < lastSequence && reader.sequence() === before && !reader.isHeldUp();
    idleChecks = isStuck ? idleChecks + 1 : 0;
    if (idleChecks > CHECKS_UNTIL_STALLED)
      throw new Error('the stream has messages that are not being delivered');
    const dueSequence = lastSequences[CHECKS_UNTIL_BEHIND];
    if (dueSequence !== undefined)
      reader.onCheck(reader.sequence() < dueSequence ? 'behind the stream' : undefined);
  }
}
