// One key, one payment. A key's standing attempt is stored, by compare-and-set, before any copy of it leaves.
import type { KeyStore, StoredKey } from '../../state/key-store.js';
import { StoreError } from '../../state/store.js';
import { MayBeSentError, NotSentError } from '../routes/send-failures.js';
import { newSendRecord, type SendRecord, type SendRequest } from '../send-record.js';
import type { Sender } from '../sender.js';
import type { SendingContext } from '../sending-context.js';
import { OneAtATime } from './one-at-a-time.js';
import { adoptKey, areUnderOtherKeys, keyIdOf, type OwnedKey } from './owned-key.js';
import { decodeAttempt, encodeAttempt } from './standing-attempt.js';

/** Each lost race means that another replica has got on, so a few tries are enough. */
const MOST_RACES = 5;
const REOPEN_AFTER_MS = 15 * 60_000;

/** No more can be learned of it, unless its block is dropped. */
const isSettled = ({ progress }: SendRecord): boolean =>
  progress.state !== 'broadcast' && progress.state !== 'abandoned';

export class IdempotencyKeys {
  /** Undefined if the server has nowhere to keep keys. */
  store: KeyStore | undefined;
  readonly #byKey = new OneAtATime();
  readonly #bySignature = new OneAtATime();
  /** Those that we know of only through their key. */
  readonly #adopted = new WeakSet<SendRecord>();
  readonly #reopenedAtMs = new WeakMap<SendRecord, number>();

  constructor(
    private readonly context: SendingContext,
    private readonly sender: Sender,
  ) {}

  /** Gives the signature of the key's standing attempt, which is this transaction if the key was free. */
  send(request: SendRequest): Promise<string> {
    const id = keyIdOf(request)!;
    const { market, clock } = this.context;
    const given = newSendRecord(request.view, market.slot, clock.monotonicMs());
    given.isManaged = true;
    adoptKey(given, request);
    given.progress.lastValidBlockHeight = request.lastValidBlockHeight;
    given.progress.sentHeight = market.ring.newest?.fees.blockHeight || undefined;
    const sendOnce = (): Promise<string> => this.#untilNoRace(() => this.#trySend(id, given, request));
    return this.#byKey
      .run(id, () => this.#bySignature.run(given.signature, sendOnce))
      .catch((error: unknown) => {
        // An earlier call sent these very bytes under this key, so a store that fails now must not deny it.
        const known = this.sender.registry.find(given.signature);
        if (error instanceof StoreError && known && keyIdOf(known) === id && known.progress.mayBeOut)
          return known.signature;
        throw error;
      });
  }

  standingAttemptOf(owned: OwnedKey): Promise<SendRecord | undefined> {
    const id = keyIdOf(owned)!;
    return this.#byKey.run(id, async () => this.#follow(await this.#store.read(id)));
  }

  /** Stores a send's new state under its key. False if that state was there already, as from another replica. */
  saveState(send: SendRecord, isLandingTakenBack: boolean): Promise<boolean> {
    const id = keyIdOf(send)!;
    const trySave = async (): Promise<boolean | undefined> => {
      const stored = await this.#store.read(id);
      const standing = stored && decodeAttempt(stored.value, this.context.clock).send;
      if (standing?.signature !== send.signature) return !this.#adopted.has(send);
      if (standing.progress.state === send.progress.state) return false;
      if (isSettled(standing) && !isSettled(send) && !isLandingTakenBack) return false;
      return (await this.#write(id, send, stored)) && true;
    };
    return this.#byKey.run(id, () => this.#untilNoRace(trySave));
  }

  whenIdle(): Promise<void> {
    return this.#byKey.whenIdle();
  }

  get #store(): KeyStore {
    if (!this.store) throw new NotSentError('noKeyStore');
    return this.store;
  }

  /** `attempt` gives undefined if another replica wrote the key after it was read. */
  async #untilNoRace<T>(attempt: () => Promise<T | undefined>): Promise<T> {
    for (let races = 0; races < MOST_RACES; races++) {
      const result = await attempt();
      if (result !== undefined) return result;
    }
    throw new StoreError('other replicas keep changing this idempotencyKey');
  }

  async #trySend(id: string, given: SendRecord, request: SendRequest): Promise<string | undefined> {
    const stored = await this.#store.read(id);
    const standing = this.#follow(stored);
    if (standing?.signature === given.signature) {
      if (isSettled(standing)) return standing.signature;
      // A new revision stops the replica that claimed the key from freeing it while our copies are out.
      return (await this.#write(id, standing, stored)) && this.sender.manage(request);
    }
    if (standing && !(await this.#mayReplace(standing))) return standing.signature;
    const known = this.sender.registry.find(given.signature);
    if (
      (known && areUnderOtherKeys(known, given)) ||
      !(await this.#store.claimSignature(given.signature, id))
    )
      throw new NotSentError('otherKey');
    // So that the claim holds what another replica needs to prove it expired.
    await this.sender.checker.checkIfUnknown(given.blockhash);
    const claim = await this.#write(id, given, stored);
    return claim && this.#sendClaimed(id, request, claim, stored);
  }

  async #sendClaimed(
    id: string,
    request: SendRequest,
    claim: StoredKey,
    previous: StoredKey | undefined,
  ): Promise<string> {
    const { send: claimed } = decodeAttempt(claim.value, this.context.clock);
    const known = this.sender.registry.find(claimed.signature);
    const hadOutcome = known !== undefined && isSettled(known);
    try {
      const signature = await this.sender.manage(request);
      // Its outcome came before its key, so no change of state will store that.
      if (hadOutcome) await this.#write(id, known, claim).catch(() => undefined);
      return signature;
    } catch (error) {
      const mayBeSent = error instanceof MayBeSentError;
      // If the key cannot be freed, this attempt stands until it has expired.
      const isFreed = mayBeSent || (await this.#free(id, claim, previous).catch(() => true));
      if (isFreed) throw error;
      // Another replica was given the same bytes meanwhile, and has taken them on.
      return claimed.signature;
    }
  }

  async #free(id: string, claim: StoredKey, previous: StoredKey | undefined): Promise<boolean> {
    if (!previous) return this.#store.remove(id, claim);
    return (await this.#store.write(id, previous.value, claim)) !== undefined;
  }

  async #mayReplace(standing: SendRecord): Promise<boolean> {
    await this.sender.explainFailures([standing]);
    const { state, err, landedSlot } = standing.progress;
    if (state !== 'failed') return state === 'expired';
    // A block that is still in the ring may prove false, and the transaction could then yet succeed.
    if (err !== undefined || landedSlot! < this.context.market.ring.oldestSlot) return true;
    throw new NotSentError('unconfirmedFailure');
  }

  /** Gives the best that is known of the stored attempt, and watches it from now on if more is to be learned. */
  #follow(stored: StoredKey | undefined): SendRecord | undefined {
    if (!stored) return undefined;
    const { sender } = this;
    const { send, evidence } = decodeAttempt(stored.value, this.context.clock);
    const known = sender.registry.find(send.signature);
    // The claim was never acted on, and the same bytes have since paid for another key.
    if (known && areUnderOtherKeys(known, send)) return undefined;
    if (!isSettled(send)) sender.checker.blockhashes.restore(send.blockhash, evidence);
    if (known) {
      adoptKey(known, send);
      if (isSettled(known) && !isSettled(send)) this.saveState(known, false).catch(() => undefined);
      if (known.progress.state === 'abandoned' && isSettled(send)) return send;
      this.#reopenIfDue(known);
      return known;
    }
    const isWhollyKnown = isSettled(send) && send.progress.err !== undefined;
    if (isWhollyKnown || !sender.hasRoomToWatch) return send;
    this.#adopted.add(send);
    sender.resume(send);
    this.#reopenIfDue(send);
    return send;
  }

  /** An abandoned attempt blocks its key, so its outcome is sought again: the provider may know more by now. */
  #reopenIfDue(send: SendRecord): void {
    const nowMs = this.context.clock.monotonicMs();
    const waitedMs = nowMs - (this.#reopenedAtMs.get(send) ?? send.sentAtMs);
    if (send.progress.state !== 'abandoned' || waitedMs < REOPEN_AFTER_MS) return;
    this.#reopenedAtMs.set(send, nowMs);
    this.sender.reopen(send);
  }

  #write(id: string, send: SendRecord, previous: StoredKey | undefined): Promise<StoredKey | undefined> {
    const evidence = this.sender.checker.blockhashes.evidenceOf(send.blockhash);
    return this.#store.write(id, encodeAttempt({ send, evidence }, this.context.clock), previous);
  }
}
