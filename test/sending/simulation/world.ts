// Everything around feegauge, drawn from one seed, in virtual time.
import { SeededRandom } from '../../../src/demo/seeded-random.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { Balancer } from './balancer.js';
import { Broker } from './broker.js';
import { CALLERS } from './callers.js';
import { Chain } from './chain.js';
import { bringSpells, drawFaults, SPELLS, TRAITS } from './faults.js';
import { Provider } from './provider.js';
import { Referee } from './referee.js';
import { Replica } from './replica.js';
import { RpcNode } from './rpc-node.js';
import { Wallet } from './wallet.js';

const AUDIT_EVERY_MS = 1_000;
/** Longer than feegauge goes on asking about a send, and than a caller's several runs take. */
const LONGEST_CALM_MS = 60 * 60_000;

/** For a test that brings its own trouble. It has the default settings. */
export async function startCalmWorld(given = {}) {
  const calm = { faults: [], slotMs: 200, nodeCount: 1, hasDisks: true, failChance: 0, settings: {} };
  const world = new World(0, { ...calm, ...given });
  await world.start();
  return world;
}

export class World {
  readonly clock = new VirtualClock();
  readonly nonceTimeLimitSeconds = 40;
  /** Given the parts of each new server, for tests that show that a fault would be found. */
  undoFix?: (context, world: World) => void;
  /** How often each kind of event has happened. */
  readonly met = new Map<string, number>();
  readonly #busyPayments = new Set();
  #paymentCount = 0;

  /** Whatever `given` leaves out is drawn. */
  constructor(
    readonly seed: number,
    given = {},
  ) {
    const random = new SeededRandom(`sending ${seed}`);
    const drawn = {
      random,
      faults: drawFaults(seed, random),
      slotMs: random.pick([200, 400]),
      nodeCount: random.pick([1, 2, 2, 3]),
      hasDisks: random.chance(0.85),
      fates: ['soon', 'soon', 'late', 'late', 'last', 'never', 'never'],
      failChance: 0.08,
      settings: { resendIntervalMs: 2_000 },
    };
    Object.assign(this, drawn, given);
    this.chain = new Chain(this);
    this.wallet = new Wallet(this);
    this.referee = new Referee(this);
    this.balancer = new Balancer(this);
    this.#addProviders();
    this.replicas = Array.from({ length: this.hasFault('two replicas') ? 2 : 1 }, () => new Replica(this));
    this.broker = this.replicas.length > 1 ? new Broker(this) : undefined;
    for (const name of this.faults) TRAITS[name]?.(this);
  }

  readonly hasFault = (name: string) => this.faults.includes(name);
  readonly sleep = (ms: number) => new Promise((resolve) => this.clock.after(Math.max(0, ms), resolve));

  readonly meet = (event: string) => {
    this.met.set(event, (this.met.get(event) ?? 0) + 1);
    return event;
  };

  /** A node or a relay has accepted it. */
  takeCopy(transaction, sender) {
    if (sender.isByRelay) this.meet('a copy by a relay');
    this.referee.noteCopy(transaction, sender);
    this.chain.offer(transaction);
  }

  async start() {
    this.#nextSlot();
    for (const replica of this.replicas) await replica.start();
    await this.clock.advance(1_000);
    void this.#keepAuditing();
  }

  pay(caller: keyof typeof CALLERS) {
    const payment = { id: this.#paymentCount++, caller };
    this.#busyPayments.add(payment);
    void CALLERS[caller](this, payment).then(() => this.#busyPayments.delete(payment));
  }

  async payEach(caller: keyof typeof CALLERS, count: number, everyMs: number) {
    for (let i = 0; i < count; i++) {
      this.pay(caller);
      await this.clock.advance(everyMs);
    }
  }

  passSlots(count: number) {
    return this.clock.advance(count * this.slotMs);
  }

  /** Payments come at random moments, while the run's faults come and go. */
  async runTroubled({ slots = 900, paymentCount = 60, callers = Object.keys(CALLERS) } = {}) {
    const { clock, random } = this;
    const durationMs = slots * this.slotMs;
    for (const name of this.faults.filter((each) => each in SPELLS))
      void bringSpells(this, name, clock.monotonicMs() + durationMs);
    for (let i = 0; i < paymentCount; i++)
      clock.after(random.between(0, 0.8 * durationMs), () => this.pay(random.pick(callers)));
    await clock.advance(durationMs);
  }

  /** Goes on until all has ended and nothing more can land, and gives the promises that were broken. */
  async finish({ longestCalmMs = LONGEST_CALM_MS } = {}) {
    const { clock, chain, referee } = this;
    const endMs = clock.monotonicMs() + longestCalmMs;
    const mayLand = () => [...chain.waiting.values()].some(({ landingHeight }) => landingHeight < Infinity);
    let openSends;
    do {
      await clock.advance(10_000);
      if (this.#busyPayments.size === 0 && !mayLand()) openSends = await this.#auditAll();
    } while (openSends?.length !== 0 && clock.monotonicMs() < endMs);
    // Whatever a refused send has left on disk would go out now.
    for (const replica of this.replicas) replica.kill()?.();
    await clock.advance(10_000);
    await this.#auditAll();
    referee.judge(openSends ?? [], this.#busyPayments);
    return referee.broken;
  }

  async #auditAll() {
    let openSends;
    const audits = [this.referee.audit({ asksAll: true }), this.referee.auditKeys()];
    void Promise.all(audits).then((found) => (openSends = found.flat()));
    for (let left = 600; !openSends && left > 0; left--) await this.clock.advance(100);
    if (!openSends) throw new Error('a request for statuses got no reply');
    return openSends;
  }

  async #keepAuditing() {
    for (;;) {
      await this.referee.audit();
      await this.sleep(AUDIT_EVERY_MS);
    }
  }

  #addProviders() {
    const nodesOf = (count: number) => Array.from({ length: count }, () => new RpcNode(this));
    this.providers = [new Provider(this, 'http://rpc.test/', nodesOf(this.nodeCount))];
    if (this.hasFault('a second URL'))
      this.providers.push(new Provider(this, 'http://spare.test/', nodesOf(1)));
    if (this.hasFault('a relay'))
      this.providers.push(new Provider(this, 'http://relay.test/', nodesOf(1), true));
    this.nodes = this.providers.flatMap(({ nodes }) => nodes);
  }

  readonly #nextSlot = () => {
    this.clock.after(this.slotMs, this.#nextSlot);
    this.chain.nextSlot();
    for (const node of this.nodes) node.followChain();
    for (const { stream } of this.replicas) stream.followChain();
  };
}
