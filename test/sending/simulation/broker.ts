// JetStream, as far as replicas that share their keys can tell: compare-and-set, over a network that may fail.
import { withDeadline } from '../../../src/state/deadline.js';
import { StoreError } from '../../../src/state/store.js';

const MISHAPS = ['a broker that is down', 'a lost reply from the broker', 'a late request to the broker'];

export class Broker {
  mishapChance = 0;
  readonly #keys = new Map();
  readonly #claims = new Map<string, string>();
  #revision = 0;

  constructor(private readonly world) {}

  /** The `KeyStore` of one process. */
  connect(clock) {
    const call = (isWrite: boolean, act) =>
      withDeadline(clock, 'NATS_URL is too slow', (beginWrite) => {
        if (isWrite) beginWrite();
        return this.#carry(clock, act);
      });
    return {
      read: (id) => call(false, () => this.#keys.get(id)),
      write: (id, value, previous) => call(true, () => this.#write(id, value, previous)),
      remove: (id, previous) => call(true, () => this.#holds(id, previous) && this.#keys.delete(id)),
      claimSignature: (signature, id) => call(true, () => this.#claim(signature, id)),
      close: async () => undefined,
    };
  }

  async #carry(clock, act) {
    const { random, meet, sleep } = this.world;
    await clock.sleep(1);
    const mishap = random.chance(this.mishapChance) && meet(random.pick(MISHAPS));
    if (mishap === 'a broker that is down') throw new StoreError('NATS_URL cannot keep idempotency keys');
    await sleep(random.between(1, mishap === 'a late request to the broker' ? 20_000 : 15));
    const result = act();
    await clock.sleep(mishap === 'a lost reply from the broker' ? 10_000 : random.between(1, 15));
    return result;
  }

  #holds(id: string, previous) {
    const isSame = this.#keys.get(id)?.revision === previous?.revision;
    if (!isSame) this.world.meet('a lost race for a key');
    return isSame;
  }

  #write(id: string, value: string, previous) {
    if (!this.#holds(id, previous)) return undefined;
    this.#keys.set(id, { value, revision: ++this.#revision });
    return this.#keys.get(id);
  }

  #claim(signature: string, id: string) {
    if (!this.#claims.has(signature)) this.#claims.set(signature, id);
    return this.#claims.get(signature) === id;
  }
}
