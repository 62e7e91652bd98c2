import { pipeline, type Readable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';

/** Less than this crosses a network in a few round trips, and is not worth the delay. */
export const COMPRESS_ABOVE_BYTES = 32 * 1024;
/** About what one compressor and its buffers take. */
export const COMPRESSOR_BYTES = 384 * 1024;

export function acceptsGzip(acceptEncoding = ''): boolean {
  const codings = acceptEncoding.toLowerCase().replace(/\s/g, '').split(',');
  const named = (name: string): string | undefined => codings.find((coding) => coding.split(';')[0] === name);
  const coding = named('gzip') ?? named('*');
  return coding !== undefined && !/;q=0(\.0*)?$/.test(coding);
}

/** Works off the serving thread, and only as fast as the result is read. */
export function gzipped(body: string | Readable): Readable {
  const gzip = createGzip({
    level: constants.Z_BEST_SPEED,
    flush: constants.Z_SYNC_FLUSH,
    chunkSize: 64 * 1024,
  });
  // A failure at either end destroys both, and the reader sees it there.
  return typeof body === 'string' ? gzip.end(body) : pipeline(body, gzip, () => undefined);
}
