/** A long computation that can be run a little at a time, by whoever needs its result. */
export class Steps<Result> {
  readonly #generator: Generator<void, Result>;
  #last: IteratorResult<void, Result> | undefined;

  constructor(generator: Generator<void, Result>) {
    this.#generator = generator;
  }

  get isDone(): boolean {
    return this.#last?.done === true;
  }

  /** Gives true while more are left. */
  step(): boolean {
    if (!this.isDone) this.#last = this.#generator.next();
    return !this.isDone;
  }

  finish(): Result {
    while (this.step());
    return this.#last!.value as Result;
  }
}
