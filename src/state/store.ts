// All that the rest of the server knows of STATE_DIR.
import type { z } from 'zod';

/** Bytes, or a way to make them when the write goes out. Undefined deletes. */
export type Value = Uint8Array | (() => Uint8Array) | undefined;

export interface Store {
  /** Changes that are set in one turn of the event loop reach the disk together, or not at all. */
  set(key: string, value: Value): void;
  /**
   * Waits until all that was set is on disk. Throws a `StoreError` if it is not, and keeps trying.
   * Unless that error says `mayBeWritten`, a change of this turn can still be taken back by setting its key again.
   */
  flush(): Promise<void>;
}

/** What an earlier process left, by key. */
export type Saved = ReadonlyMap<string, Buffer>;

export class StoreError extends Error {
  override name = 'StoreError';

  /** `mayBeWritten` is true if a write was begun, so that the change may be stored all the same. */
  constructor(
    message: string,
    readonly mayBeWritten = false,
  ) {
    super(message);
  }
}

export const jsonBytes = (value: unknown): Buffer => Buffer.from(JSON.stringify(value));

export function readJson<T>(shape: z.ZodType<T>, bytes: Buffer | undefined): T | undefined {
  return bytes && shape.parse(JSON.parse(bytes.toString()));
}

export const bytesOf = ({ buffer, byteOffset, byteLength }: Float32Array | Float64Array): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** A copy, since a typed array must be aligned. */
export const bufferOf = (bytes: Buffer): ArrayBuffer => new Uint8Array(bytes).buffer;
