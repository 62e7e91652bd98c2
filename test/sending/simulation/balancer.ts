// The way from callers to the replicas. Like nginx, it may give a request to a second one when the first fails.
export class Balancer {
  mishapChance = 0;

  constructor(private readonly world) {}

  /** The reply comes by the caller's clock, which stops when the caller is killed. */
  post(payload, callerClock, timeoutMs: number) {
    const { random, meet } = this.world;
    return new Promise((resolve, reject) => {
      if (callerClock.isStopped) return;
      const cancelTimeout = callerClock.after(timeoutMs, () => reject(new Error('timed out')));
      const mishap =
        random.chance(this.mishapChance) &&
        meet(random.pick(['a lost reply to a caller', 'a repeated call']));
      void this.#deliver(payload, mishap === 'a repeated call').then((reply) => {
        if (mishap === 'a lost reply to a caller') return;
        callerClock.after(random.between(1, 20), () => {
          cancelTimeout();
          if (reply) resolve(reply);
          else reject(new Error('the connection failed'));
        });
      });
    });
  }

  async #deliver(payload, isRepeated: boolean) {
    const { random, replicas } = this.world;
    const reply = await random.pick(replicas).call(payload);
    return isRepeated ? random.pick(replicas).call(payload) : reply;
  }
}
