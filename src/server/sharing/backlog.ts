/** Replies leave in pieces, because a socket shows progress only when a whole write has left. */
export const PIECE_BYTES = 16 * 1024;

/** Texts that wait to be sent. They may be put in any order, and are taken by position. */
export class Backlog {
  bytes = 0;
  takenCount = 0;
  readonly #texts = new Map<number, string | Buffer>();

  put(text: string | Buffer, position = this.takenCount + this.#texts.size): void {
    // Cutting a string could part a surrogate pair.
    const held = typeof text === 'string' && text.length > PIECE_BYTES ? Buffer.from(text) : text;
    this.#texts.set(position, held);
    this.bytes += held.length;
  }

  /** The next piece, if its text has been put. `takenCount` grows with a text's last one. */
  take(): string | Buffer | undefined {
    let piece = this.#texts.get(this.takenCount);
    if (typeof piece === 'object' && piece.length > PIECE_BYTES) {
      this.#texts.set(this.takenCount, piece.subarray(PIECE_BYTES));
      piece = piece.subarray(0, PIECE_BYTES);
    } else if (piece !== undefined) this.#texts.delete(this.takenCount++);
    this.bytes -= piece?.length ?? 0;
    return piece;
  }
}
