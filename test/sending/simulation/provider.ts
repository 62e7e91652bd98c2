// One URL: the network on the way to it, its plan, and a balancer that gives each request to any one of its nodes.
import { ConnectionError } from '../../../src/upstream/upstream-error.js';

const MISHAPS = [
  'a lost request',
  'a lost reply',
  'a request that arrives after its timeout',
  'a reset connection',
  'a 502 after the node has acted',
  'a 429 without Retry-After',
];

const jsonReply = (value) => ({ status: 200, body: Buffer.from(JSON.stringify(value)) });
const errorReply = (status: number, retryAfter?: string) => ({ status, retryAfter, body: Buffer.alloc(0) });

export class Provider {
  isDown = false;
  mishapChance = 0;
  slowestMs = 40;
  /** Each call in a batch counts. */
  callsPerSecond = Infinity;
  /** Picks requests to refuse, whatever the plan allows. */
  throttles: (calls) => boolean = () => false;
  /** Every request that reached it. */
  readonly requests: { atMs: number; calls; wasLimited: boolean }[] = [];
  #second = { startMs: -Infinity, callCount: 0 };

  constructor(
    private readonly world,
    readonly url: string,
    readonly nodes,
    readonly isRelay = false,
  ) {}

  /** What `openHttp` gives a process. Its replies come by its own clock, which stops when it is killed. */
  connect(clock) {
    return {
      close: async () => undefined,
      post: ({ body, timeoutMs, signal }) =>
        new Promise((resolve, reject) => {
          if (clock.isStopped) return;
          const cancelTimeout = clock.after(timeoutMs, () => reject(new ConnectionError('timed out', true)));
          signal?.addEventListener('abort', () => reject(new ConnectionError('was cancelled', true)));
          this.#carry(JSON.parse(body), timeoutMs, (reply) =>
            clock.after(this.#latencyMs, () => {
              cancelTimeout();
              if (reply instanceof Error) reject(reply);
              else resolve(reply);
            }),
          );
        }),
    };
  }

  get refusedShare() {
    return this.requests.filter(({ wasLimited }) => wasLimited).length / this.requests.length;
  }

  get #latencyMs() {
    return this.world.random.between(2, this.slowestMs);
  }

  #carry(request, timeoutMs: number, reply) {
    const { clock, random, meet } = this.world;
    if (this.isDown) {
      meet('an outage');
      return reply(new ConnectionError('refused the connection', false));
    }
    const mishap = random.chance(this.mishapChance) ? meet(random.pick(MISHAPS)) : undefined;
    if (mishap === 'a lost request') return;
    if (mishap === 'a 429 without Retry-After') return reply(errorReply(429));
    const isLate = mishap === 'a request that arrives after its timeout';
    const sender = { leftAtMs: clock.monotonicMs(), isByRelay: this.isRelay };
    clock.after(isLate ? timeoutMs + random.between(0, 20_000) : this.#latencyMs, () => {
      const answer = this.#serve(request, sender);
      if (mishap === 'a reset connection') reply(new ConnectionError('closed the connection', true, true));
      else if (mishap === 'a 502 after the node has acted') reply(errorReply(502));
      else if (mishap !== 'a lost reply') reply(answer);
    });
  }

  #serve(request, sender) {
    const { clock, random, meet } = this.world;
    const calls = [request].flat();
    const wasLimited = this.throttles(calls) || !this.#spend(calls.length);
    this.requests.push({ atMs: clock.monotonicMs(), calls, wasLimited });
    if (wasLimited) {
      meet('a 429 with Retry-After');
      return errorReply(429, '1');
    }
    const node = random.pick(this.nodes);
    if (!Array.isArray(request)) return jsonReply(node.answer(request, sender));
    if (!node.refusesBatches) return jsonReply(calls.map((call) => node.answer(call, sender)));
    meet('a refused batch');
    return jsonReply({
      jsonrpc: '2.0',
      id: null,
      error: { code: -32600, message: 'Batches are not allowed' },
    });
  }

  #spend(callCount: number) {
    const nowMs = this.world.clock.monotonicMs();
    if (nowMs - this.#second.startMs >= 1000) this.#second = { startMs: nowMs, callCount: 0 };
    if (this.#second.callCount + callCount > this.callsPerSecond) return false;
    this.#second.callCount += callCount;
    return true;
  }
}
