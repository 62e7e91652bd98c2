/** Runs the tasks that share a name in turn. It holds only the names that have a task under way. */
export class OneAtATime {
  readonly #lastTasks = new Map<string, Promise<unknown>>();

  async run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const result = (this.#lastTasks.get(name) ?? Promise.resolve()).then(task);
    const ended = result.catch(() => undefined);
    this.#lastTasks.set(name, ended);
    await ended;
    if (this.#lastTasks.get(name) === ended) this.#lastTasks.delete(name);
    return result;
  }

  async whenIdle(): Promise<void> {
    await Promise.all(this.#lastTasks.values());
  }
}
