/** A provider's plan: so many calls in any one second. Each call of a batch counts, and refused ones do not. */
export class Plan {
  takenCount = 0;
  refusedCount = 0;
  #takenAtMs: number[] = [];

  constructor(
    public callsPerSecond: number,
    private nowMs = () => performance.now(),
  ) {}

  admits(callCount: number) {
    const nowMs = this.nowMs();
    this.#takenAtMs = this.#takenAtMs.filter((atMs) => nowMs - atMs < 1000);
    if (this.#takenAtMs.length + callCount > this.callsPerSecond) {
      this.refusedCount += callCount;
      return false;
    }
    this.takenCount += callCount;
    this.#takenAtMs.push(...Array(callCount).fill(nowMs));
    return true;
  }
}

/** Makes a TestNode answer 429 beyond the plan. */
export function enforcePlan(node, callsPerSecond: number, headers = {}) {
  const plan = new Plan(callsPerSecond);
  node.intercept = (_call, response, body) =>
    !plan.admits([JSON.parse(body)].flat().length) && response.writeHead(429, headers).end('slow down');
  return plan;
}
