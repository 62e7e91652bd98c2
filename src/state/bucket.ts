// Compare-and-set on a JetStream key-value bucket. NATS's own client cannot give a write an id, which this needs.
import type { JetStreamManager } from '@nats-io/jetstream';
import { headers, type MsgHdrs } from '@nats-io/transport-node';
import { codeOf } from '../upstream/nats.js';

const OPERATION_HEADER = 'KV-Operation';
/** JetStream's codes for a revision that is not the one expected, or that another write is replacing. */
const CONFLICT_CODES = [10071, 10158, 10164];
/** Enough for the headers of a write. */
export const HEADER_BYTES = 150;
/** New entries get this share of a bucket's messages. The rest is for rewrites, which newer clusters refuse in a full one. */
export const USABLE_SHARE = 0.9;

export interface BucketEntry {
  /** Undefined for the marker that a delete leaves. */
  value: string | undefined;
  revision: number;
}

export const streamOf = (bucketName: string): string => `KV_${bucketName}`;
export const subjectOf = (bucketName: string, key: string): string => `$KV.${bucketName}.${key}`;

export class Bucket {
  /** Callers that ask while one count is under way share it. */
  #counting: Promise<{ freePlaces: number }> | undefined;

  constructor(
    private readonly manager: JetStreamManager,
    private readonly name: string,
  ) {}

  /** Asks the stream's leader. A direct get may be answered by a copy that lags. */
  async get(key: string): Promise<BucketEntry | undefined> {
    const message = await this.manager.streams.getMessage(streamOf(this.name), {
      last_by_subj: subjectOf(this.name, key),
    });
    if (!message) return undefined;
    return {
      value: message.header.has(OPERATION_HEADER) ? undefined : message.string(),
      revision: message.seq,
    };
  }

  /** Whether one more new entry may be written. Writers that race can overshoot a little. */
  async takePlace(): Promise<boolean> {
    this.#counting ??= this.#count().finally(() => (this.#counting = undefined));
    const count = await this.#counting;
    count.freePlaces--;
    return count.freePlaces >= 0;
  }

  /** Gives the new revision, or undefined if the key is not at `revision`. Revision 0 means that it has no entry. */
  put(key: string, value: string, revision: number): Promise<number | undefined> {
    return this.#publish(key, value, revision, headers());
  }

  /** Like `put`, and leaves a marker. */
  delete(key: string, revision: number): Promise<number | undefined> {
    const marker = headers();
    marker.set(OPERATION_HEADER, 'DEL');
    return this.#publish(key, '', revision, marker);
  }

  async dropMarker(revision: number): Promise<void> {
    await this.manager.streams.deleteMessage(streamOf(this.name), revision, false);
  }

  async #count(): Promise<{ freePlaces: number }> {
    const { config, state } = await this.manager.streams.info(streamOf(this.name));
    const places = config.max_msgs > 0 ? Math.floor(config.max_msgs * USABLE_SHARE) : Infinity;
    return { freePlaces: places - state.messages };
  }

  async #publish(key: string, value: string, revision: number, header: MsgHdrs): Promise<number | undefined> {
    try {
      const { seq, duplicate } = await this.manager.jetstream().publish(subjectOf(this.name, key), value, {
        headers: header,
        expect: { lastSubjectSequence: revision },
        // Before 2.9.21, a cluster checks a revision above 0 only as a write arrives, so writes that race all pass.
        // It checks ids as it stores them. All writes on top of one revision share an id, so only the first is kept.
        ...(revision > 0 && { msgID: `${key}.${revision}` }),
      });
      return duplicate ? undefined : seq;
    } catch (error) {
      if (CONFLICT_CODES.includes(codeOf(error))) return undefined;
      throw error;
    }
  }
}
