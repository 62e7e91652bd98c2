// Loaded only when NATS_URL is set. It asks nothing of the broker until a key is used.
import { JetStreamApiError, jetstreamManager, type JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Settings } from '../config/settings.js';
import type { Clock } from '../support/clock.js';
import { type Log, messageOf, oncePerMinute } from '../support/log.js';
import { explainNatsError, LazyNatsConnection, NATS_TIMEOUT_MS } from '../upstream/nats.js';
import { type BucketPlan, createBucket, findBucket, mendBucket } from './bucket-setup.js';
import { Bucket, HEADER_BYTES } from './bucket.js';
import { withDeadline } from './deadline.js';
import { hashOfId, KEY_LIFETIME_MS, type KeyStore, MOST_KEYS, type StoredKey } from './key-store.js';
import { StoreError } from './store.js';

const KEY_LIMITS = { lifetimeMs: KEY_LIFETIME_MS, mostMessageBytes: 1_950 };
const CLAIM_LIMITS = { lifetimeMs: 3_600_000, mostMessageBytes: 200, mostEntries: 1_000_000 };
const MOST_TRIES = 5;

interface Buckets {
  keys: Bucket;
  claims: Bucket;
}

const fullMessage = ({ name }: BucketPlan): string =>
  `the NATS bucket ${name} is at its limit, so new idempotency keys are refused until old ones lapse`;

const isFull = (error: unknown): boolean => /maximum messages exceeded/.test(messageOf(error));

/** Idempotency keys in JetStream, for all replicas. */
export class SharedKeyStore implements KeyStore {
  readonly #buckets: LazyNatsConnection<Buckets>;
  readonly #keyPlan: BucketPlan;
  readonly #claimPlan: BucketPlan;
  readonly #warn: (message: string, detail?: string) => void;
  #hasSeenKeyBucket = false;

  constructor(
    private readonly context: { settings: Settings; clock: Clock; log: Log },
    mostKeys = MOST_KEYS,
  ) {
    const { natsStream, natsReplicas: copies } = context.settings;
    this.#keyPlan = { ...KEY_LIMITS, name: `${natsStream}-keys`, mostEntries: mostKeys, copies };
    this.#claimPlan = { ...CLAIM_LIMITS, name: `${natsStream}-signatures`, copies };
    this.#buckets = new LazyNatsConnection(context.settings, (connection) => this.#openBuckets(connection));
    this.#warn = oncePerMinute(context);
  }

  read(id: string): Promise<StoredKey | undefined> {
    return this.#call(this.#keyPlan, async ({ keys }) => {
      const entry = await keys.get(hashOfId(id));
      return entry?.value === undefined ? undefined : { value: entry.value, revision: entry.revision };
    });
  }

  write(id: string, value: string, previous: StoredKey | undefined): Promise<StoredKey | undefined> {
    return this.#call(this.#keyPlan, async ({ keys }, beginWrite) => {
      const mostBytes = KEY_LIMITS.mostMessageBytes - HEADER_BYTES;
      if (Buffer.byteLength(value) > mostBytes)
        throw new StoreError(`the record of an idempotency key may take at most ${mostBytes} bytes`);
      const key = hashOfId(id);
      if (!previous && !(await keys.takePlace())) {
        if ((await keys.get(key))?.value !== undefined) return undefined;
        throw new StoreError(fullMessage(this.#keyPlan));
      }
      let expectedRevision = previous?.revision ?? 0;
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        beginWrite();
        const revision = await keys.put(key, value, expectedRevision);
        if (revision !== undefined) return { value, revision };
        if (previous) return undefined;
        // What stood in the way may be only the marker of a remove.
        const entry = await keys.get(key);
        if (entry?.value !== undefined) return undefined;
        expectedRevision = entry?.revision ?? 0;
      }
      return undefined;
    });
  }

  remove(id: string, previous: StoredKey): Promise<boolean> {
    return this.#call(this.#keyPlan, async ({ keys }, beginWrite) => {
      beginWrite();
      const marker = await keys.delete(hashOfId(id), previous.revision);
      if (marker === undefined) return false;
      // It would count towards the bound until it lapses. If another write has replaced it, this fails harmlessly.
      await keys
        .dropMarker(marker)
        .catch((error: unknown) => this.context.log.debug(`a removed key's marker: ${messageOf(error)}`));
      return true;
    });
  }

  claimSignature(signature: string, id: string): Promise<boolean> {
    return this.#call(this.#claimPlan, async ({ claims }, beginWrite) => {
      const key = hashOfId(signature);
      const owner = hashOfId(id);
      let expectedRevision = 0;
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        beginWrite();
        if ((await claims.put(key, owner, expectedRevision)) !== undefined) return true;
        const entry = await claims.get(key);
        if (entry?.value !== undefined && entry.value !== owner) return false;
        // Our own claim is written again, so that its hour starts afresh. If that lost a race, the winner has done it.
        if (entry?.value === owner && expectedRevision > 0) return true;
        expectedRevision = entry?.revision ?? 0;
      }
      throw new StoreError('NATS_URL did not settle which idempotency key this signature belongs to', true);
    });
  }

  close(): Promise<void> {
    return this.#buckets.close();
  }

  #call<T>(plan: BucketPlan, task: (buckets: Buckets, beginWrite: () => void) => Promise<T>): Promise<T> {
    return withDeadline(
      this.context.clock,
      'NATS_URL is too slow to keep idempotency keys',
      async (beginWrite) => {
        let hasBegunWrite = false;
        try {
          return await task(await this.#buckets.use(), () => {
            beginWrite();
            hasBegunWrite = true;
          });
        } catch (error) {
          const message = this.#explain(error, plan);
          this.#warn(message, error instanceof StoreError ? '' : ` (${messageOf(error)})`);
          throw error instanceof StoreError
            ? error
            : new StoreError(message, hasBegunWrite && !isFull(error));
        }
      },
    );
  }

  /** For callers. Only JetStream's own refusals are quoted, since other errors may name the broker's address. */
  #explain(error: unknown, plan: BucketPlan): string {
    if (error instanceof StoreError) return error.message;
    if (isFull(error)) return fullMessage(plan);
    const refusal = /authoriz|authentic|permission/i.test(messageOf(error))
      ? 'the broker refuses this user'
      : 'JetStream does not answer';
    return `NATS_URL cannot keep idempotency keys: ${error instanceof JetStreamApiError ? explainNatsError(error) : refusal}`;
  }

  async #openBuckets(connection: NatsConnection): Promise<Buckets> {
    const manager = await jetstreamManager(connection, { timeout: NATS_TIMEOUT_MS });
    const keys = await this.#openBucket(manager, this.#keyPlan, !this.#hasSeenKeyBucket);
    this.#hasSeenKeyBucket = true;
    return { keys, claims: await this.#openBucket(manager, this.#claimPlan, true) };
  }

  async #openBucket(manager: JetStreamManager, plan: BucketPlan, mayCreate: boolean): Promise<Bucket> {
    const { log } = this.context;
    const existing = await findBucket(manager, plan);
    if (existing) await mendBucket(manager, plan, existing, log);
    else if (mayCreate) await createBucket(manager, plan, log);
    else
      throw new StoreError(
        `the NATS bucket ${plan.name} is gone, with its idempotency keys; restore it, or restart feegauge to go on without them`,
      );
    return new Bucket(manager, plan.name);
  }
}
