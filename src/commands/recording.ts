// Blocks in a file. Every later release must still read it, and one that meets a newer version says so.
//
// Numbers are little-endian. The header is "FEEGAUGE", the recording's version (u16) and the block format's (u16).
// Each block follows by rising slot: its compressed length (u32), the CRC-32 of those bytes (u32), and raw DEFLATE.
import { closeSync, fstatSync, fsyncSync, openSync, readSync, writeFileSync } from 'node:fs';
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { BlockFees } from '../chain/block-fees.js';
import { MalformedError } from '../chain/malformed-error.js';
import { BLOCK_FORMAT_VERSION, openStoredBlock } from '../chain/stored-block.js';
import { ConfigError } from '../config/config-error.js';

const MAGIC = 'FEEGAUGE';
const RECORDING_VERSION = 1;
const At = { version: 8, blockVersion: 10, firstFrame: 12 } as const;
/** The compressed length, and the CRC-32 of those bytes. */
const FRAME_HEAD_BYTES = 8;
const MOST_BLOCK_BYTES = 128 * 1024 * 1024;
/** Most of a block is keys, which no level makes smaller. */
const COMPRESSION = { level: 3 };

const FILE_CAUSES: Record<string, string> = {
  EACCES: 'this user is not allowed to',
  EROFS: 'its disk is read-only',
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  ENOSPC: 'its disk is full',
};

export function fileProblem(doing: string, path: string, error: unknown): ConfigError {
  const { code = '' } = error as NodeJS.ErrnoException;
  return new ConfigError(
    `cannot ${doing} ${path} (${code})${code in FILE_CAUSES ? `: ${FILE_CAUSES[code]}` : ''}`,
  );
}

/** Each block is compressed by itself and written at once, so a file that is cut short loses only the last. */
export class RecordingWriter {
  bytes = 0;
  #file: number | undefined;

  /** Nothing is touched until there is a block to write. */
  constructor(
    private readonly path: string,
    private readonly mayOverwrite: boolean,
  ) {}

  add({ buffer }: Pick<BlockFees, 'buffer'>): void {
    const payload = deflateRawSync(buffer, COMPRESSION);
    const head = Buffer.alloc(FRAME_HEAD_BYTES);
    head.writeUInt32LE(payload.length, 0);
    head.writeUInt32LE(crc32(payload), 4);
    try {
      const parts = this.#file === undefined ? [this.#open(), head, payload] : [head, payload];
      const frame = Buffer.concat(parts);
      writeFileSync(this.#file!, frame);
      this.bytes += frame.length;
    } catch (error) {
      throw fileProblem('write', this.path, error);
    }
  }

  close(): void {
    if (this.#file === undefined) return;
    if (fstatSync(this.#file).isFile()) fsyncSync(this.#file);
    closeSync(this.#file);
  }

  /** Gives the file's header. */
  #open(): Buffer {
    this.#file = openSync(this.path, this.mayOverwrite ? 'w' : 'wx');
    const header = Buffer.alloc(At.firstFrame);
    header.write(MAGIC, 'latin1');
    header.writeUInt16LE(RECORDING_VERSION, At.version);
    header.writeUInt16LE(BLOCK_FORMAT_VERSION, At.blockVersion);
    return header;
  }
}

export class RecordingReader {
  /** Why the blocks ended before the file did. */
  flaw: 'cut short' | 'damaged' | undefined;
  readonly #file: number;
  readonly #fileBytes: number;
  readonly #blockVersion: number;
  #readBytes = 0;

  constructor(path: string) {
    let header: Buffer;
    try {
      this.#file = openSync(path, 'r');
      this.#fileBytes = fstatSync(this.#file).size;
      header = this.#read(At.firstFrame);
    } catch (error) {
      throw fileProblem('read', path, error);
    }
    if (header.length < At.firstFrame || header.toString('latin1', 0, At.version) !== MAGIC)
      throw new ConfigError(`${path} is not a recording; make one with "feegauge record"`);
    this.#blockVersion = header.readUInt16LE(At.blockVersion);
    if (header.readUInt16LE(At.version) > RECORDING_VERSION || this.#blockVersion > BLOCK_FORMAT_VERSION)
      throw new ConfigError(`${path} was recorded in a newer version of the format; upgrade feegauge`);
  }

  /** Undefined for a pipe. */
  get shareRead(): number | undefined {
    return this.#fileBytes > 0 ? Math.min(1, this.#readBytes / this.#fileBytes) : undefined;
  }

  /** One at a time, up to the last that is whole. */
  *blocks(): Generator<BlockFees> {
    try {
      for (let block; (block = this.#nextBlock());) yield block;
    } finally {
      closeSync(this.#file);
    }
  }

  #nextBlock(): BlockFees | undefined {
    const head = this.#read(FRAME_HEAD_BYTES);
    if (head.length < FRAME_HEAD_BYTES) return void (this.flaw = head.length > 0 ? 'cut short' : undefined);
    const length = head.readUInt32LE(0);
    if (length > MOST_BLOCK_BYTES) return void (this.flaw = 'damaged');
    const payload = this.#read(length);
    if (payload.length < length) return void (this.flaw = 'cut short');
    try {
      if (crc32(payload) !== head.readUInt32LE(4)) throw new MalformedError('its checksum is wrong');
      // A buffer of its own, which the columns need for alignment.
      const { buffer } = new Uint8Array(inflateRawSync(payload, { maxOutputLength: MOST_BLOCK_BYTES }));
      return openStoredBlock(buffer, this.#blockVersion);
    } catch {
      return void (this.flaw = 'damaged');
    }
  }

  /** Shorter than `length` only at the end of the file. */
  #read(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    for (let count = 1; filled < length && count > 0; filled += count)
      count = readSync(this.#file, bytes, filled, length - filled, null);
    this.#readBytes += filled;
    return bytes.subarray(0, filled);
  }
}
