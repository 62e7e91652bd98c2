/** Bytes or text that do not follow the format they claim. */
export class MalformedError extends Error {
  override name = 'MalformedError';
}
