import type { Clock } from '../support/clock.js';

const BAR_CELLS = 24;
const REDRAW_AFTER_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** A bar on a terminal, and nothing in a pipe or a log. */
export class Progress {
  #drawnAtMs = -Infinity;

  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly clock: Clock,
  ) {}

  /** Without `share`, there is no end to measure against. */
  show(text: string, share?: number): void {
    const nowMs = this.clock.monotonicMs();
    if (!this.stream.isTTY || nowMs - this.#drawnAtMs < REDRAW_AFTER_MS) return;
    this.#drawnAtMs = nowMs;
    const bar =
      share === undefined
        ? ''
        : `[${'#'.repeat(Math.floor(share * BAR_CELLS)).padEnd(BAR_CELLS, '-')}] ${Math.floor(100 * share)}%  `;
    this.stream.write(CLEAR_LINE + (bar + text).slice(0, (this.stream.columns || 80) - 1));
  }

  /** Wipes the bar, and prints a line in its place if given one. */
  say(line?: string): void {
    this.#drawnAtMs = -Infinity;
    this.stream.write((this.stream.isTTY ? CLEAR_LINE : '') + (line === undefined ? '' : `${line}\n`));
  }
}
