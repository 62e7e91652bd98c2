import { constants, createGzip, type Gzip } from 'node:zlib';

/** About what one compressor and its buffers take. */
const COMPRESSOR_BYTES = 384 * 1024;

function acceptsGzip(acceptEncoding = ''): boolean {
  const codings = acceptEncoding.toLowerCase().replace(/\s/g, '').split(',');
  const named = (name: string): string | undefined => codings.find((coding) => coding.split(';')[0] === name);
  const coding = named('gzip') ?? named('*');
  return coding !== undefined && !/;q=0(\.0*)?$/.test(coding);
}

/** Gives a compressor to a client that accepts one, while they all fit in `mostBytes`. It works off the serving thread. */
export function compressorsWithin(mostBytes: number): (acceptEncoding?: string) => Gzip | undefined {
  let count = 0;
  return (acceptEncoding) => {
    if ((count + 1) * COMPRESSOR_BYTES > mostBytes || !acceptsGzip(acceptEncoding)) return undefined;
    count++;
    const options = { level: constants.Z_BEST_SPEED, flush: constants.Z_SYNC_FLUSH, chunkSize: 64 * 1024 };
    return createGzip(options).once('close', () => count--);
  };
}
